"""One plan for a whole clip, so that every frame gets the same filter and nothing flickers."""

from dataclasses import dataclass, replace

from trestore.errors import InputError
from trestore.jobs.video import planes
from trestore.jobs.video.bars import Window, find_window, whole
from trestore.jobs.video.simulation import Camera
from trestore.media.video.frames import Format, Frame
from trestore.restore.identify.choose import choose_blur
from trestore.restore.options import Options
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.make import make_plan

_WORTH_IT = 0.5  # dB that chroma must be expected to gain


@dataclass(frozen=True)
class ClipPlan:
    """All that a worker needs. `chroma` is None where the chroma is left as it is."""

    format: Format
    window: Window
    camera: Camera
    main: Plan
    chroma: Plan | None


def plan_clip(samples: list[Frame], format: Format, options: Options, luma_only: bool) -> ClipPlan:
    layout = format.layout
    encoding = planes.main_encoding(layout)
    pictures = [planes.main_picture(frame, layout) for frame in samples]
    # These options put the blur on the whole frame, bars and all.
    framed = options.simulate or options.paper or options.boundary in ("zero", "periodic")
    window = whole(format) if framed else find_window(pictures, format)
    try:
        blur = choose_blur([window.of(picture) for picture in pictures], options, encoding)
    except InputError:  # a kernel that is larger than the window may still fit the frame
        window, blur = whole(format), choose_blur(pictures, options, encoding)
    camera = Camera(layout, options, blur)
    seen = [window.of(camera.main(frame)) for frame in samples]
    main = make_plan(seen, blur, options, encoding, clip=True)
    plan = ClipPlan(format, window, camera, main, None)
    if luma_only or not camera.has_chroma:
        return plan
    return replace(plan, chroma=_plan_chroma(samples, plan))


def _plan_chroma(samples: list[Frame], plan: ClipPlan) -> Plan | None:
    camera, layout = plan.camera, plan.format.layout
    window, blur = plan.window.subsampled(*layout.chroma_step), camera.chroma_blur
    seen = [window.of(camera.chroma(frame)) for frame in samples]
    too_small = any(k > n for k, n in zip(blur.kernel.shape, seen[0].shape, strict=False))
    if too_small or not any(picture.any() for picture in seen):
        return None
    options = planes.chroma_options(camera.options, layout)
    options = replace(options, method=plan.main.method.name)
    chroma = make_plan(seen, blur, options, planes.chroma_encoding(layout), clip=True)
    return chroma if chroma.gain >= _WORTH_IT else None
