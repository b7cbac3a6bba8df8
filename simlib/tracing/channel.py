"""Carry the audit hook's reports from a model's processes to their supervisor.

Any thread or fork may report, so each report brings a socket of its own for the answer.
"""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from simlib.tracing.access import Access


def report(channel: socket.socket, access: Access) -> None:
    """Send an access, and wait until it may happen."""
    ours, theirs = socket.socketpair()
    # macOS may lose a socket that is closed before it has been received, so `theirs` stays open.
    with Connection(ours.detach()) as connection, theirs:
        socket.send_fds(channel, [b"."], [theirs.fileno()])
        connection.send(access)
        if connection not in wait([connection, channel]):  # The supervisor has hung up.
            os._exit(1)


def serve(channel: socket.socket, handle: Callable[[Access], None]) -> None:
    """Pass one report to `handle`, and answer it. If `handle` raises, its sender waits on."""
    for descriptor in socket.recv_fds(channel, 1, 1)[1]:
        with Connection(descriptor) as connection:
            try:
                access = connection.recv()
            except (EOFError, OSError):  # Its process has ended.
                return
            handle(access)
            with suppress(OSError):
                connection.send_bytes(b"")
