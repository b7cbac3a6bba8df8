"""Models that are no function in this Python: scripts, notebooks, commands, another interpreter.

Each is an `Adapter`, which the engine treats as a function with its signature. A point puts its
values into the sandbox's own copies of the user's files, as one would by hand, and runs those.
"""
