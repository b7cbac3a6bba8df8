"""Code that exists only so that the names, keys and caches of earlier releases stay valid.

Nothing here is needed to understand how a new point is computed.
"""
