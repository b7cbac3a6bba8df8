import asyncio
import queue
import threading
from contextlib import suppress

import pytest

from simlib.viewer.server import Viewer, serve


@pytest.fixture
def served(project, monkeypatch):
    """Serve the project's study from a thread; return the page's address."""
    monkeypatch.chdir(project.folder)
    loop, ready, started = asyncio.new_event_loop(), queue.Queue(), []

    def work(task):
        with suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    def served_():
        task = loop.create_task(serve(Viewer(project.folder / "study.yaml", {}), 0, ready.put))
        started.append((task, threading.Thread(target=work, args=[task])))
        started[0][1].start()
        return ready.get(timeout=120)

    yield served_
    for task, thread in started:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
    loop.close()
