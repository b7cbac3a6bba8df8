"""Run points in fresh processes that can be killed.

`messages` has the diagram of these processes, and all that they send each other.
"""
