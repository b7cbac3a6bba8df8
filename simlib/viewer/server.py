"""The viewer's web server. It only reads, and answers only to its token, on loopback.

    GET  /?token=TOKEN        the page
    POST /ask                 a question of the explorer, with the token in a header
    GET  /kept/KEY/PATH       a kept file. KEY opens that file alone, so it never sees the token

There is no cookie, since browsers would send it to every other port of this machine too.
"""

import asyncio
import functools
import hmac
import json
import re
import secrets
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
from tornado import httpserver, netutil, web

from simlib.errors import SimlibError
from simlib.report import explorer
from simlib.storage.block import DamagedBlock
from simlib.study.study import read_study
from simlib.viewer.results import Results, inside

# With any port, which a tunnel may change. Another name is a site that has pointed its own at us.
_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")
_PAGE_POLICY = (
    "default-src 'none'; script-src 'nonce-{}' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; frame-ancestors 'none'"
)
# `sandbox` gives a kept HTML or SVG file an origin of its own, and no scripts.
_FILE_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_SWEEPS_IN_MEMORY = 2
_WARM_UP_S = 3
_LARGEST_QUESTION_BYTES = 10_000_000


class Viewer:
    """Answers for one study."""

    def __init__(self, path: Path, overrides: Mapping[str, Any]) -> None:
        self._path, self._overrides = path, {**overrides, "report": ""}
        study = read_study(path, self._overrides)
        self.results_dir = study.settings.results_path
        self._first = next(iter(study.sweeps))
        self.token = secrets.token_urlsafe(24)
        self._results = functools.lru_cache(_SWEEPS_IN_MEMORY)(
            functools.partial(Results, path, self._overrides)
        )

    def warm_up(self) -> None:
        """Open the first sweep. The page will say what is wrong with it, if anything is."""
        with suppress(Exception):
            self._results(self._first).now()

    def page(self, nonce: str) -> str:
        """Return the page, whose scripts carry `nonce`."""
        here = Path(__file__).parent
        loader = jinja2.FileSystemLoader([here, Path(explorer.__file__).parent])
        template = jinja2.Environment(loader=loader, autoescape=True).get_template(
            "viewer.html.jinja"
        )
        return template.render(
            study_name=self._path.name,
            sweeps=list(read_study(self._path, self._overrides).sweeps),
            nonce=nonce,
            library=explorer.library().decode(),
            script=explorer.script(here / "viewer.js"),
        )

    def answer(self, question: Mapping[str, Any]) -> dict[str, Any]:
        """Return the answer to a question of `viewer.js`."""
        results = self._results(question["sweep"])
        match question["what"]:
            case "version":
                return {"version": results.version()}
            case "table":
                return results.now().table(question["query"])
            case "arrays":
                window = question.get("window", ())
                return results.now().arrays(question["name"], question["positions"], window)
            case "point":
                point = results.now().point(question["position"])
                for file in point["files"]:
                    file["url"] = f"/kept/{self.key_of(file['path'])}/{quote(file['path'])}"
                return point
        raise KeyError(question["what"])

    def key_of(self, path: str) -> str:
        """Return the key to one file of the results."""
        return hmac.new(self.token.encode(), path.encode(), "sha256").hexdigest()[:32]


async def serve(viewer: Viewer, port: int, ready: Callable[[str], None]) -> None:
    """Serve until cancelled. `ready` gets the page's address; port 0 stands for any free one."""
    # One lasting thread reads the results, since an inspector ends with the thread that made it.
    thread = ThreadPoolExecutor(1, "simlib view")
    routes: list[Any] = [
        ("/", _Page),
        ("/ask", _Ask),
        (r"/kept/\w+/(.+)", _Kept, {"path": str(viewer.results_dir)}),
    ]
    # The default log would print the token.
    application = web.Application(routes, viewer=viewer, thread=thread, log_function=lambda _: None)
    server = httpserver.HTTPServer(application, max_body_size=_LARGEST_QUESTION_BYTES)
    try:
        sockets = netutil.bind_sockets(port, "127.0.0.1")
    except OSError as error:
        raise SimlibError(f"cannot listen on port {port}: {error.strerror}") from None
    server.add_sockets(sockets)
    try:
        await asyncio.wait([asyncio.wrap_future(thread.submit(viewer.warm_up))], timeout=_WARM_UP_S)
        ready(f"http://127.0.0.1:{sockets[0].getsockname()[1]}/?token={viewer.token}")
        await asyncio.Event().wait()
    finally:
        server.stop()
        thread.shutdown(wait=False, cancel_futures=True)


class _Guarded(web.RequestHandler):
    @property
    def viewer(self) -> Viewer:
        viewer: Viewer = self.settings["viewer"]
        return viewer

    def credentials(self) -> tuple[str, str]:
        """Return the secret that the request gives, and the one that it needs."""
        raise NotImplementedError

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _FILE_POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("Cache-Control", "no-store")

    def prepare(self) -> None:
        given, needed = self.credentials()
        is_ours = _HOST.fullmatch(self.request.headers.get("Host", ""))
        if not (is_ours and hmac.compare_digest(given.encode(), needed.encode())):
            self.refuse(403, "Open the whole address that 'simlib view' has printed.")

    def refuse(self, status: int, message: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(message.encode(errors="replace"))


class _Page(_Guarded):
    def credentials(self) -> tuple[str, str]:
        return self.get_query_argument("token", ""), self.viewer.token

    def get(self) -> None:
        nonce = secrets.token_hex(16)
        try:
            self.write(self.viewer.page(nonce).encode(errors="replace"))
        except SimlibError as error:
            return self.refuse(409, f"Error: {error}")
        self.set_header("Content-Security-Policy", _PAGE_POLICY.format(nonce))


class _Ask(_Guarded):
    def credentials(self) -> tuple[str, str]:
        return self.request.headers.get("X-Token", ""), self.viewer.token

    async def post(self) -> None:
        def answer() -> str:
            found = self.viewer.answer(json.loads(self.request.body))
            return json.dumps(found, separators=(",", ":"), allow_nan=False)

        try:
            text = await asyncio.wrap_future(self.settings["thread"].submit(answer))
        except (SimlibError, OSError) as error:
            return self.refuse(409, f"Error: {error}")
        except (DamagedBlock, LookupError, TypeError, ValueError) as error:
            return self.refuse(400, f"The results may have changed; reload the page. ({error!r})")
        self.set_header("Content-Type", "application/json")
        self.write(text)


class _Kept(_Guarded, web.StaticFileHandler):
    def credentials(self) -> tuple[str, str]:
        return self.request.path.split("/")[2], self.viewer.key_of(self.path_args[0])

    def validate_absolute_path(self, root: str, absolute_path: str) -> str:
        if not inside(Path(root), Path(absolute_path)):
            raise web.HTTPError(404)
        return absolute_path

    def compute_etag(self) -> None:
        """It would take reading the whole file."""
