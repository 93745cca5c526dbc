"""Make a blurred, noisy clip from a sharp one."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from trestore.jobs.video.camera import Footage
from trestore.jobs.video.request import ClipRequest
from trestore.jobs.video.stream import open_sink, open_source
from trestore.media.video.frames import Frame


def blur(request: ClipRequest) -> dict[str, Any]:
    source = open_source(request.source, request)
    sink = open_sink(request, source.format, source)
    layout, options = source.format.layout, replace(request.options, simulate=True)
    report: dict[str, Any] = {"frames": 0}

    def degraded(frames: Iterator[Frame]) -> Iterator[Frame]:
        camera = None
        for frame in frames:
            if camera is None:
                camera = Footage(layout, options).aimed_at(frame)
                report["blur"] = camera.blur and camera.blur.describe()
            report["frames"] += 1
            yield camera.filmed(frame)

    with closing(source.frames()) as frames:
        sink.write(degraded(frames))
    return report | {"warnings": source.warnings + sink.warnings}
