"""Restoring one group of frames: the piece of work that goes to a thread or a cluster."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from trestore.jobs.video import planes
from trestore.jobs.video.planning import ClipPlan
from trestore.jobs.video.tally import Done
from trestore.jobs.video.window import Window
from trestore.media.video.frames import Frame
from trestore.restore.pipeline import restore_like
from trestore.restore.scores import Distance, Scores

#: A frame, and the main picture of its reference if there is one.
Pair = tuple[Frame, np.ndarray | None]


def restore_group(plan: ClipPlan, group: list[Pair]) -> list[Done]:
    """The restored frames with their records, in parts that share a window."""
    windows = [_window(plan, frame) for frame, _ in group]
    if plan.main.method.joint and len(set(windows)) > 1:
        windows = [plan.setting.widest] * len(group)
    parts = groupby(zip(windows, group, strict=True), key=lambda entry: entry[0])
    return [_restore(plan, [pair for _, pair in part], window) for window, part in parts]


def _window(plan: ClipPlan, frame: Frame) -> Window:
    boxed = plan.window.holds(frame.planes[0], plan.setting.format)
    return plan.window if boxed else plan.setting.widest


def _restore(plan: ClipPlan, group: list[Pair], window: Window) -> Done:
    camera, layout = plan.setting.camera, plan.setting.format.layout
    frames = [frame for frame, _ in group]
    seen = [camera.main(frame) for frame in frames]
    truths = [truth for _, truth in group if truth is not None]
    if camera.options.simulate:
        truths = [planes.main_picture(frame, layout) for frame in frames]
    done = restore_like(
        [window.of(picture) for picture in seen],
        plan.main,
        [window.of(truth) for truth in truths] or None,
    )
    record = done.record
    if truths:
        scores = map(_with_bars, record.frame_scores, seen, truths, [window] * len(seen))
        record = replace(record, frame_scores=tuple(scores))
    pairs = zip(frames, done.images, strict=True)
    frames = [planes.with_main(frame, layout, result, window) for frame, result in pairs]
    return Done(_restore_chroma(plan, frames, window), record, plan.chroma is not None)


def _restore_chroma(plan: ClipPlan, frames: list[Frame], window: Window) -> list[Frame]:
    camera, layout = plan.setting.camera, plan.setting.format.layout
    if not (plan.chroma or (camera.options.simulate and camera.has_chroma)):
        return frames
    window = window.subsampled(*layout.chroma_step)
    results = [window.of(camera.chroma(frame)) for frame in frames]
    if plan.chroma:
        results = restore_like(results, plan.chroma).images
    pairs = zip(frames, results, strict=True)
    return [planes.with_chroma(frame, layout, result, window) for frame, result in pairs]


def _with_bars(scores: Scores, seen: np.ndarray, truth: np.ndarray, window: Window) -> Scores:
    """Scores against a truth cover the whole frame, and the bars are left as they were."""
    for bar, true_bar in zip(window.around(np.ma.getdata(seen)), window.around(truth), strict=True):
        bars = Distance.between(bar, true_bar, scores.result.peak)
        scores += Scores(result=bars, input=bars)
    return scores
