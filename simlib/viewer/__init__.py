"""`simlib view`: the report's explorer, served from the stores and the cache.

`results` answers the explorer's questions about a sweep, and `server` carries them over HTTP. The
page's scripts and style are the report's; `viewer.js` only connects them to the server.
"""
