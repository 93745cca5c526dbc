"""The default for a clip: plan shot by shot, restore each frame, merge in its neighbours."""

import gc
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from trestore.errors import InputError
from trestore.estimate.clips.cuts import thumbnail
from trestore.estimate.clips.flow import brightness
from trestore.jobs.executors import Executor
from trestore.jobs.video import planes
from trestore.jobs.video.groups import Pair
from trestore.jobs.video.planning import Setting
from trestore.jobs.video.tally import Done
from trestore.jobs.video.window import Window
from trestore.restore.checks import check_finite
from trestore.restore.clips import (
    Planner,
    Recipe,
    Single,
    Workload,
    in_context,
    in_stretches,
    merge,
    restore_layers,
    restore_single,
)
from trestore.restore.machine import one_opencv_thread
from trestore.restore.pipeline import Plan
from trestore.restore.regions import apply_amount
from trestore.restore.result import Record
from trestore.restore.scores import Distance, Scores

METHOD = "multiframe"


@dataclass(frozen=True)
class _Task:
    """A frame and all that was decided about it. `seen` is its whole main picture.

    `chroma` has the plans for the chroma of the frame and of its movers, of which it has so many.
    """

    pair: Pair
    seen: np.ndarray
    shot: int
    window: Window
    main: Recipe
    chroma: tuple[Plan | None, Plan | None]
    movers: int = 0

    def joins(self, other: "_Task") -> bool:
        return (self.shot, self.window) == (other.shot, other.window)

    def raw(self) -> Single:
        seen = self.window.of(self.seen)
        hidden = np.ma.getmaskarray(seen)[..., 0] if np.ma.is_masked(seen) else None
        return Single(np.ma.getdata(seen), self.main, hidden)


def restore_shots(pairs: Iterator[Pair], setting: Setting, executor: Executor) -> Iterator[Done]:
    budget = Workload.for_frames(
        setting.format.height * setting.format.width, setting.camera.options
    )
    tasks = _with_raw_neighbours(_tasks(pairs, setting, budget), budget)
    singles = executor.map(partial(_alone, setting, budget), tasks)
    return executor.map(partial(_merged, setting, budget), _with_neighbours(singles, budget))


def _tasks(pairs: Iterator[Pair], setting: Setting, budget: Workload) -> Iterator[_Task]:
    format, camera = setting.format, setting.camera
    # The amount is of the finished frame, so the plans are for all of the change.
    camera = replace(camera, options=replace(camera.options, amount=None))
    setting = replace(setting, camera=camera)
    white = format.levels[1]
    items = ((pair, camera.main(pair[0])) for pair in pairs)
    pieces = in_stretches(items, lambda item: thumbnail(brightness(item[1]), white), budget.stretch)
    for shot, its_pieces in groupby(pieces, key=lambda piece: piece[0]):
        planner = Planner(camera.options, setting.field_step, budget.adapt)
        chroma: dict[Plan, Plan | None] = {}
        movers_chroma = None
        for _, stretch in its_pieces:
            frames = [frame for (frame, _), _ in stretch]
            samples = frames[:: max(len(frames) // 3, 1)]
            window, encoding = setting.window(samples), setting.encoding(samples)
            if not all(window.holds(frame.planes[0], format) for frame in frames):
                window = setting.widest
            try:
                recipes = planner.recipes([window.of(seen) for _, seen in stretch], encoding)
            except InputError:  # a kernel that is larger than the window may still fit the frame
                window = setting.widest
                recipes = planner.recipes([window.of(seen) for _, seen in stretch], encoding)
            chroma = {r.plan: chroma[r.plan] for r in recipes if r.plan in chroma}
            for plan in dict.fromkeys(r.plan for r in recipes if r.plan not in chroma):
                own = [f for f, r in zip(frames, recipes, strict=True) if r.plan is plan]
                samples = own[len(own) // 4 :: max(len(own) // 2, 1)][:2]
                chroma[plan] = setting.chroma_plan(samples, window, plan, "tikhonov")
            if planner.example and (movers := recipes[0].movers):
                number, layer = planner.example
                box = layer.box_in(window.of(stretch[number][1]).shape)
                movers_chroma = setting.chroma_plan(
                    [frames[number]], window.part(box), movers.plan, "tikhonov"
                )
            # The collector counts objects, not bytes, so a plan's arrays in a cycle would pile up.
            gc.collect(1)
            for (pair, seen), recipe in zip(stretch, recipes, strict=True):
                colour = None if recipe.unchanged else chroma[recipe.plan]
                if colour and recipe.own:
                    colour = colour.under(planes.chroma_blur(recipe.own, format.layout))
                yield _Task(pair, seen, shot, window, recipe, (colour, movers_chroma))


def _with_raw_neighbours(
    tasks: Iterator[_Task], budget: Workload
) -> Iterator[tuple[_Task, dict[int, Single]]]:
    """By their offsets: those that are averaged in, or that show what moves."""
    for before, task, after in in_context(tasks, budget.reach if budget.twice else 1):
        averaged = budget.twice and not (task.main.own or task.main.unchanged)
        reach = budget.reach if averaged else int(task.main.movers is not None)
        others = enumerate([*before, task, *after], -len(before))
        yield task, {n: t.raw() for n, t in others if 0 < abs(n) <= reach and t.joins(task)}


@one_opencv_thread()  # on a cluster too
def _alone(
    setting: Setting, budget: Workload, work: tuple[_Task, dict[int, Single]]
) -> tuple[_Task, Single, Record]:
    """The chroma is finished here, and goes on in the task's frame."""
    task, neighbours = work
    camera, layout, (frame, truth) = setting.camera, setting.format.layout, task.pair
    single, record, layers = restore_single(task.raw(), neighbours, budget.flow_step, budget.twice)
    chroma = task.chroma[0], task.chroma[1] if layers.own else None
    if camera.blur:
        truth = planes.main_picture(frame, layout)
    if any(chroma) or (camera.blur and camera.has_chroma):
        window = task.window.subsampled(*layout.chroma_step)
        coarse = layers.subsampled(*layout.chroma_step)
        seen = window.of(camera.chroma(frame))
        colour, _ = restore_layers(seen, chroma[0], coarse, chroma[1])
        apply_amount(colour, seen, camera.options.amount, planes.chroma_encoding(layout))
        frame = planes.with_chroma(frame, layout, colour, window)
    return replace(task, pair=(frame, truth), chroma=chroma, movers=len(layers.own)), single, record


_Neighbourhood = tuple[_Task, Single, Record, list[Single]]


def _with_neighbours(
    singles: Iterator[tuple[_Task, Single, Record]], budget: Workload
) -> Iterator[_Neighbourhood]:
    for before, (task, single, record), after in in_context(singles, budget.reach):
        reach = budget.reach_for(task.main)
        others = [] if task.main.unchanged else before[-reach:] + after[:reach]
        near = [s for t, s, _ in others if t.joins(task)]
        yield task, single, record, near


@one_opencv_thread()
def _merged(setting: Setting, budget: Workload, work: _Neighbourhood) -> Done:
    (task, single, record, neighbours), layout = work, setting.format.layout
    frame, truth = task.pair
    image = merge(single, task.raw().image, neighbours, budget.flow_step)
    check_finite(image, task.window.of(task.seen))
    if (amount := setting.camera.options.amount) is not None:
        image = image.astype(np.float32)  # a copy, for it may be another frame's neighbour
        apply_amount(image, task.window.of(task.seen), amount, planes.main_encoding(layout))
    scores = record.scores
    if truth is not None:
        seen = np.ma.getdata(task.seen)
        result = seen.astype(np.float32)
        task.window.of(result)[...] = image
        distances = (Distance.between(picture, truth, layout.peak) for picture in (result, seen))
        scores = Scores(scores.fit, *distances)
    return Done(
        [planes.with_main(frame, layout, image, task.window)],
        replace(record, method=METHOD, frame_scores=(scores,)),
        any(task.chroma),
        task.shot,
        task.main.own is not None,
        task.main.contrast,
        round(task.main.movers.shutter, 2) if task.main.movers else None,
        task.movers,
    )
