"""Make a blurred, noisy clip from a sharp one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from trestore.jobs.video import planes
from trestore.jobs.video.request import Request
from trestore.jobs.video.simulation import Camera
from trestore.jobs.video.stream import open_sink, open_source, pump
from trestore.media.video.frames import Frame
from trestore.restore.identify.choose import choose_blur


def blur(request: Request) -> dict[str, Any]:
    source = open_source(request.source, request)
    sink = open_sink(request, source.format, source)
    layout, options = source.format.layout, replace(request.options, simulate=True)
    report: dict[str, Any] = {"frames": 0}

    def degraded(frames: Iterator[Frame]) -> Iterator[Frame]:
        camera = None
        for frame in frames:
            if camera is None:
                sample = planes.main_picture(frame, layout)
                camera = Camera(
                    layout, options, choose_blur([sample], options, planes.main_encoding(layout))
                )
                report["blur"] = camera.blur.describe()
            report["frames"] += 1
            frame = planes.with_main(frame, layout, camera.main(frame))
            yield (
                planes.with_chroma(frame, layout, camera.chroma(frame))
                if camera.has_chroma
                else frame
            )

    pump(source, degraded, sink)
    return report | {"warnings": source.warnings + sink.warnings}
