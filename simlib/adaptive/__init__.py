"""Sweeps whose points depend on results: `search`, `refine` and `fixed_from`.

`resolve.resolve` runs their rounds, and returns a plain sweep of the points that they chose.
"""
