"""Drive Chromium as a user would, through its DevTools protocol on a pipe."""

import base64
import json
import os
import select
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest

FLAGS = (
    "headless disable-quic no-first-run disable-background-networking disable-component-update "
    "disable-sync remote-debugging-pipe hide-scrollbars disable-gpu "
    "enable-unsafe-swiftshader"
)
# `until` waits for a condition, and `settled` for every explorer to finish what it is drawing.
HELPERS = """
const all = selector => [...document.querySelectorAll(selector)];
const texts = selector => all(selector).map(each => each.textContent);
const until = async condition => {
  for (const start = Date.now(); !condition(); await new Promise(done => setTimeout(done, 20)))
    if (Date.now() - start > 120e3) throw Error(`${condition}: ${errors} ${texts(".alert")}`);
};
const settled = () => until(() => !all("[aria-busy=true]").length);
const plot = all(".plot")[0];
"""
WATCH = """
window.errors = [];
addEventListener("error", event => errors.push(event.error?.stack ?? event.message));
addEventListener("unhandledrejection", event => errors.push(event.reason.stack));
addEventListener("securitypolicyviolation", event => errors.push(event.blockedURI));
"""


class Page:
    def __init__(self, process):
        self._process, self._number, self._unread, self._session = process, 0, b"", {}
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", flatten=True, **target)
        self.send("Page.enable")
        self.send("Page.addScriptToEvaluateOnNewDocument", source=WATCH)
        self.resize(1280, 900)

    def send(self, method, until=None, **params):
        self._number += 1
        message = {"id": self._number, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while True:
            while b"\0" not in self._unread:
                assert select.select([self._process.stdout], [], [], 180)[0], f"no end: {params}"
                self._unread += (more := os.read(self._process.stdout.fileno(), 1 << 20))
                assert more, "Chromium has ended"
            line, _, self._unread = self._unread.partition(b"\0")
            answer = json.loads(line)
            assert "error" not in answer, answer
            if answer.get("method") == until if until else answer.get("id") == self._number:
                return answer.get("result")

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)

    def open(self, address):
        self.send("Page.navigate", until="Page.loadEventFired", url=address)

    def run(self, body=""):
        """Return what `body` returns as an async function, once the page is still."""
        source = f"(async () => {{ {HELPERS}; await settled(); {body} }})()"
        found = self.send(
            "Runtime.evaluate", expression=source, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in found, found["exceptionDetails"]["exception"]
        return found["result"].get("value")

    def get(self, expression):
        return self.run(f"return {expression};")

    def set(self, name, value):
        self.run(
            f"""const control = all('.explorer [name="{name}"]')[0];
            control.value = {json.dumps(value)};
            control.dispatchEvent(new Event(control.type === "range" ? "input" : "change"));"""
        )

    def press(self, selector):
        self.run(f"all({json.dumps(selector)})[0].click();")

    def mouse(self, kind, x, y, button="left"):
        self.send("Input.dispatchMouseEvent", type=kind, x=x, y=y, button=button, clickCount=1)

    def hover(self, x, y, axis="yaxis"):
        """Move the mouse to these values of the plot, and return the lines of its label."""
        self._place = self.run(
            f"""plot.scrollIntoView({{block: "center"}});
            Plotly.Fx.unhover(plot);
            const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
            const {{ xaxis, {axis} }} = plot._fullLayout;
            return [box.left + xaxis.d2p({x}), box.top + {axis}.d2p({y})];"""
        )
        self.mouse("mouseMoved", *self._place, button="none")
        self.run("await until(() => all('.hovertext').length);")
        return self.get("texts('.hovertext tspan.line')")

    def click(self, x, y, axis="yaxis"):
        """Click on these values of the plot, and wait for the point's details."""
        self.run("all('.chosen [name=close]')[0]?.click();")
        self.hover(x, y, axis)
        self.mouse("mousePressed", *self._place)
        self.mouse("mouseReleased", *self._place)
        self.run("await until(() => all('.chosen h4').length);")

    def screenshot(self, path):
        self.run()
        path.write_bytes(base64.b64decode(self.send("Page.captureScreenshot")["data"]))


@contextmanager
def browser(folder):
    """Yield a `Page`, which must end without errors."""
    names = ("chromium", "chromium-browser", "google-chrome")
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("needs Chromium on PATH")
    flags = [*FLAGS.split(), *["no-sandbox"] * (os.geteuid() == 0), f"user-data-dir={folder}/user"]
    # Chromium reads the protocol from descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen([*command, *(f"--{flag}" for flag in flags)], **pipes) as process:
        try:
            yield (page := Page(process))
            assert page.get("window.errors ?? []") == []
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def opened(report, folder):
    """Yield a report's `Page`, which must make no request."""
    with browser(folder) as page:
        page.open(report.as_uri())
        yield page
        assert page.get("performance.getEntriesByType('resource').map(each => each.name)") == []
