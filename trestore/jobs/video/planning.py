"""One plan for a whole clip, as a named method has it: every frame gets the same filter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from trestore.errors import InputError
from trestore.jobs.video import planes
from trestore.jobs.video.camera import Footage
from trestore.jobs.video.window import Window, find_window, whole
from trestore.media.video.frames import Frame, FrameFormat
from trestore.restore.clips import clip_blur
from trestore.restore.encoding import Encoding
from trestore.restore.observed import Observed
from trestore.restore.pipeline import Plan, make_plan

_FEW = 1e-3  # of the pixels
_WORTH_IT = 0.5  # dB that chroma must be expected to gain


@dataclass(frozen=True)
class Setting:
    """What is to be restored: frames of this `format`, or fields, as the `camera` gives them.

    With a `box`, only that.
    """

    format: FrameFormat
    camera: Footage
    field_step: tuple[int, int]
    luma_only: bool
    box: Window | None = None

    @property
    def widest(self) -> Window:
        """The window, bars and all."""
        return self.box or whole(self.format)

    def encoding(self, samples: Sequence[Frame]) -> Encoding:
        """Limited-range video clips at its white, unless the camera went on into the headroom."""
        layout, white = self.format.layout, self.format.levels[1]
        beyond = (white + layout.peak) / 2  # compression's ringing seldom gets this far
        headroom = any((frame.planes[0][::4, ::4] > beyond).mean() > _FEW for frame in samples)
        return replace(planes.main_encoding(layout), ceiling=layout.peak if headroom else white)

    def window(self, samples: Sequence[Frame]) -> Window:
        options = self.camera.options
        # These options put the blur on the whole frame, bars and all.
        framed = any(map(options.given, ("simulate", "paper", "psf_grid")))
        if framed or self.box or options.boundary in ("zero", "periodic"):
            return self.widest
        return find_window([frame.planes[0] for frame in samples], self.format)

    def chroma_plan(
        self, samples: Sequence[Frame], window: Window, main: Plan, method: str
    ) -> Plan | None:
        """None where the chroma is best left as it is."""
        camera, layout = self.camera, self.format.layout
        if self.luma_only or not camera.has_chroma or main.unchanged:
            return None
        window, blur = window.subsampled(*layout.chroma_step), planes.chroma_blur(main.blur, layout)
        seen = [window.of(camera.chroma(frame)) for frame in samples]
        too_small = any(k > n for k, n in zip(blur.kernel.shape, seen[0].shape, strict=False))
        if too_small or not any(picture.any() for picture in seen):
            return None
        options = replace(planes.chroma_options(camera.options, layout), method=method)
        observed = Observed(seen, planes.chroma_encoding(layout), options)
        chroma = make_plan(observed, main.found.with_blur(blur), options, clip=True)
        return chroma if chroma.gain >= _WORTH_IT else None


@dataclass(frozen=True)
class ClipPlan:
    """All that a worker needs. `chroma` is None where the chroma is left as it is."""

    setting: Setting
    window: Window
    main: Plan
    chroma: Plan | None


def plan_clip(samples: list[Frame], setting: Setting) -> ClipPlan:
    camera, window = setting.camera, setting.window(samples)
    options, encoding = camera.options, setting.encoding(samples)
    pictures = [camera.main(frame) for frame in samples]
    try:
        observed = Observed([window.of(p) for p in pictures], encoding, options)
        found = clip_blur(observed, options, setting.field_step)
    except InputError:  # a kernel that is larger than the window may still fit the frame
        window = setting.widest
        observed = Observed([window.of(p) for p in pictures], encoding, options)
        found = clip_blur(observed, options, setting.field_step)
    main = make_plan(observed, found, options, clip=True)
    chroma = setting.chroma_plan(samples, window, main, main.method.name)
    return ClipPlan(setting, window, main, chroma)
