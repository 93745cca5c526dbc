"""The default for a clip: plan shot by shot, restore each frame, merge in its neighbours."""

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
from trestore.jobs.video.window import Window, whole
from trestore.restore.clips.budget import Budget
from trestore.restore.clips.merging import Single, merge
from trestore.restore.clips.planner import Planner
from trestore.restore.clips.recipe import Recipe, restore_alone
from trestore.restore.clips.single import restore_single
from trestore.restore.clips.stretches import in_context, stretches
from trestore.restore.machine import one_opencv_thread
from trestore.restore.plan.decisions import Plan
from trestore.restore.report.result import Record
from trestore.restore.report.scores import Distance, Scores
from trestore.restore.solve.checks import check_finite

METHOD = "multiframe"


@dataclass(frozen=True)
class _Task:
    """A frame and all that was decided about it. `seen` is its whole main picture."""

    pair: Pair
    seen: np.ndarray
    shot: int
    window: Window
    main: Recipe
    chroma: Recipe | None

    def raw(self) -> Single:
        seen = self.window.of(self.seen)
        hidden = np.ma.getmaskarray(seen)[..., 0] if np.ma.is_masked(seen) else None
        return Single(np.ma.getdata(seen), self.main, hidden)


def restore_shots(pairs: Iterator[Pair], setting: Setting, executor: Executor) -> Iterator[Done]:
    budget = Budget.for_frames(setting.format.height * setting.format.width, setting.camera.options)
    tasks = _with_raw_neighbours(_tasks(pairs, setting, budget), budget.reach * budget.twice)
    singles = executor.map(partial(_alone, setting, budget), tasks)
    return executor.map(partial(_merged, setting, budget), _with_neighbours(singles, budget))


def _tasks(pairs: Iterator[Pair], setting: Setting, budget: Budget) -> Iterator[_Task]:
    format, camera = setting.format, setting.camera
    white = format.levels[1]
    items = ((pair, camera.main(pair[0])) for pair in pairs)
    pieces = stretches(items, lambda item: thumbnail(brightness(item[1]), white), budget.stretch)
    for shot, its_pieces in groupby(pieces, key=lambda piece: piece[0]):
        planner = Planner(camera.options, setting.field_step, budget.adapt)
        chroma: dict[Plan, Plan | None] = {}
        for _, stretch in its_pieces:
            frames = [frame for (frame, _), _ in stretch]
            samples = frames[:: max(len(frames) // 3, 1)]
            window, encoding = setting.window(samples), setting.encoding(samples)
            if not all(window.holds(frame.planes[0], format) for frame in frames):
                window = whole(format)
            try:
                recipes = planner.recipes([window.of(seen) for _, seen in stretch], encoding)
            except InputError:  # a kernel that is larger than the window may still fit the frame
                window = whole(format)
                recipes = planner.recipes([seen for _, seen in stretch], encoding)
            chroma = {r.plan: chroma[r.plan] for r in recipes if r.plan in chroma}
            for plan in dict.fromkeys(r.plan for r in recipes if r.plan not in chroma):
                own = [f for f, r in zip(frames, recipes, strict=True) if r.plan is plan]
                samples = own[len(own) // 4 :: max(len(own) // 2, 1)][:2]
                chroma[plan] = setting.chroma_plan(samples, window, plan, "tikhonov")
            for (pair, seen), recipe in zip(stretch, recipes, strict=True):
                colour = None if recipe.unchanged else chroma[recipe.plan]
                coarse = recipe.subsampled(colour, *format.layout.chroma_step) if colour else None
                yield _Task(pair, seen, shot, window, recipe, coarse)


def _with_raw_neighbours(
    tasks: Iterator[_Task], reach: int
) -> Iterator[tuple[_Task, list[Single]]]:
    """Only frames under one blur can be averaged as they are."""
    for before, task, after in in_context(tasks, reach):
        others = [] if task.main.blurs or task.main.unchanged else before + after
        yield task, [t.raw() for t in others if t.main is task.main and t.window == task.window]


@one_opencv_thread()  # on a cluster too
def _alone(
    setting: Setting, budget: Budget, work: tuple[_Task, list[Single]]
) -> tuple[_Task, Single, Record]:
    """The chroma is finished here, and goes on in the task's frame."""
    task, neighbours = work
    camera, layout, (frame, truth) = setting.camera, setting.format.layout, task.pair
    single, record = restore_single(task.raw(), neighbours, budget.flow_step)
    if camera.blur:
        truth = planes.main_picture(frame, layout)
    if task.chroma or (camera.blur and camera.has_chroma):
        window = task.window.subsampled(*layout.chroma_step)
        colour = window.of(camera.chroma(frame))
        colour = restore_alone(colour, task.chroma)[0] if task.chroma else np.ma.getdata(colour)
        frame = planes.with_chroma(frame, layout, colour, window)
    return replace(task, pair=(frame, truth)), single, record


_Neighbourhood = tuple[_Task, Single, Record, list[Single]]


def _with_neighbours(
    singles: Iterator[tuple[_Task, Single, Record]], budget: Budget
) -> Iterator[_Neighbourhood]:
    for before, (task, single, record), after in in_context(singles, budget.reach):
        reach = budget.reach_for(task.main)
        others = [] if task.main.unchanged else before[-reach:] + after[:reach]
        near = [s for t, s, _ in others if (t.shot, t.window) == (task.shot, task.window)]
        yield task, single, record, near


@one_opencv_thread()
def _merged(setting: Setting, budget: Budget, work: _Neighbourhood) -> Done:
    (task, single, record, neighbours), layout = work, setting.format.layout
    frame, truth = task.pair
    image = merge(single, neighbours, budget.flow_step)
    check_finite(image, task.window.of(task.seen))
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
        task.chroma is not None,
        task.shot,
        bool(task.main.blurs),
        task.main.contrast,
    )
