"""What a model returns.

`labelling.labelled` turns any returned object into arrays, each with an `OutputSpec`.
"""
