"""Sweeps whose points depend on results: `search`, `infer`, `refine` and `fixed_from`.

A `resolve.Resolver` runs their rounds, and returns a plain sweep of the points that they chose.
"""
