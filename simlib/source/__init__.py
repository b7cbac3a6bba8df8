"""Load a model, and hash its code.

`loading` gives a `Model`. Its `Code` is a snapshot of the source, whose hash (the *fingerprint*)
names the model's folder in the cache. Workers import that snapshot, and not the files.
"""
