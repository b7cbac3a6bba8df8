"""What runs next.

`runner.Runner` is the way in. It makes a `Request` of each sweep's missing points. One `Scheduler`
shares the workers among all requests, and its `Dispatcher` packs the batches.
"""
