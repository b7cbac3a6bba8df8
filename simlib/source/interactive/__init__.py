"""Models as they are in the caller's memory: functions from cells, and values set in modules.

`callables` is the way in. `object_hash` hashes objects, `assigned` finds what a caller has changed
in a model's modules, and `transfer` carries both to the model processes.
"""
