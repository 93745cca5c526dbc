"""Headless Chromium, driven as a user would through its DevTools pipe. It opens no port."""

import base64
import io
import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
from PIL import Image

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
_OFFLINE = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --hide-scrollbars --force-color-profile=srgb"""
_PATIENCE = 180  # seconds


@contextmanager
def browser(profile):
    flags = [
        *_OFFLINE.split(),
        *["--no-sandbox"] * (os.geteuid() == 0),
        f"--user-data-dir={profile}",
    ]
    piped = 'exec "$@" --remote-debugging-pipe 3<&0 4>&1 </dev/null >/dev/null 2>&1'
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(["sh", "-c", piped, "sh", CHROMIUM, *flags], **pipes) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()


class Tab:
    """`events` are those since the page was opened."""

    def __init__(self, process):
        self._process, self._unread, self._count, self._session = process, b"", 0, {}
        self.events = []
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Network"):
            self.send(f"{domain}.enable")

    def send(self, method, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (reply := self._next()).get("id") != self._count:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, path, width=1280, height=800):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.send("Emulation.setDeviceMetricsOverride", **screen)
        self.events.clear()
        self.send("Page.navigate", url=path.resolve().as_uri())
        while not self.seen("Page.loadEventFired"):
            self._next()

    def seen(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def value(self, expression):
        reply = self.send("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def of(self, selector, what):
        return self.value(f"document.querySelector({json.dumps(selector)}).{what}")

    def place(self, selector):
        """Left, top, width and height in the window."""
        box = self.of(selector, "getBoundingClientRect().toJSON()")
        return np.array([box[key] for key in ("x", "y", "width", "height")])

    def drag(self, selector, start=(0.5, 0.5), end=None):
        """Between shares of an element's width and height. Without an end, it is a click."""
        self.of(selector, "scrollIntoView({block: 'nearest'})")
        corner, size = self.place(selector).reshape(2, 2)
        for kind, at in (("Pressed", start), ("Moved", end or start), ("Released", end or start)):
            x, y = corner + size * at
            mouse = {"x": x, "y": y, "button": "left", "clickCount": 1}
            self.send("Input.dispatchMouseEvent", type=f"mouse{kind}", **mouse)

    def screenshot(self):
        content = base64.b64decode(self.send("Page.captureScreenshot")["data"])
        return np.asarray(Image.open(io.BytesIO(content)).convert("RGB"))

    def _next(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], _PATIENCE)[0], "Chromium hangs"
            assert (more := self._process.stdout.read(1 << 20)), "Chromium has ended"
            self._unread += more
        text, _, self._unread = self._unread.partition(b"\0")
        if "method" in (message := json.loads(text)):
            self.events.append(message)
        return message
