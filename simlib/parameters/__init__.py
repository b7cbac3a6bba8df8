"""What a model takes.

`signature.Signature` reads a function's parameters. It converts what a user wrote to *canonical*
values, which are plain data that can be hashed and sent, and those to the function's arguments.
"""
