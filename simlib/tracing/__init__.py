"""What a point read and wrote.

    kernel (Linux) ──┐              ┌─> dependencies: saved with the point, and checked before reuse
                     ├─> tracer ────┼─> sandbox: the point's private view of the working folder
    hook (Python) ───┘   (Access)   └─> locks: points take turns at files outside the sandbox

Each `Access` is reported before it happens, and the point waits until the `Tracer` has dealt with
it. Where the kernel cannot report, the hook sees what Python does, and `conservative` assumes the
worst of the rest. When a point ends, `write_back` copies what it wrote to the real folder, and the
`ledger` remembers which files are the work of points.
"""
