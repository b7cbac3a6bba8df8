"""Where batches run: on this machine, on a running Dask scheduler, or in a queue's jobs.

Each is a `base.Backend`, and `choice.make_backend` picks one.
"""
