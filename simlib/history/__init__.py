"""What each run of a study came to, and what differs between two runs.

`records` keeps a `Run` for each, with a `versions.Version` of every sweep and the state of `git`.
The values stay in the point cache, where `results` finds them. `changes` and `values` compare two
runs, and `studies` tells apart the studies that share a results folder.
"""
