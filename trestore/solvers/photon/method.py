"""The photon method: what it decides once, and how it solves each tile."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import OptionError
from trestore.operators.boundaries import Convolution
from trestore.operators.grid import Blurring, Grid
from trestore.operators.kernels import Blur
from trestore.operators.positive import positive, positive_taps
from trestore.solvers.outcome import Run, Stop
from trestore.solvers.photon.camera import Camera, calibrate
from trestore.solvers.photon.schedule import Schedule, brightest, is_small
from trestore.solvers.photon.signs import counts_photons
from trestore.solvers.photon.slabs import Slabs
from trestore.solvers.problem import Problem, Solved
from trestore.solvers.solver import BaseSolver, Settings, Subproblem, Survey

_NEGATIVE = 0.2  # the most weight that a kernel's negative taps may have


class Solver(BaseSolver):
    opponent = False
    overhead = 150e6

    def suits(self, survey: Survey) -> bool:
        blur = survey.blur
        if blur.linear or blur.is_identity or not _is_light(blur):
            return False
        if blur.kernel.ndim == 3 or survey.scatter is not None:
            return True
        return counts_photons(survey.samples, blur.kernel)

    def check(self, blur: Blur) -> list[str]:
        if not _is_light(blur):
            raise OptionError(
                "photon needs a kernel of light, and this one is largely negative; "
                "use --method tikhonov"
            )
        return []

    def copies(self, slices: int, settings: Settings) -> float:
        return 2 + 2 * slices

    def runs(self, frames: int, channels: int) -> int:
        return frames * channels

    def prepare(self, survey: Survey, settings: Settings) -> Settings:
        """Each channel's camera; and the steps, unless one small solve can find them itself."""
        self.check(survey.blur)
        kernel = positive_taps(survey.blur.kernel, survey.blur.kernel.ndim)
        count = survey.samples[0].shape[-1]
        schedule = Schedule.of(kernel, settings.strength, settings.max_steps, survey.scatter)
        if survey.blur.linear:  # the samples are not light yet
            return replace(settings, prepared=replace(schedule, rule=Stop.SCHEDULE))
        channels = [[sample[..., c] for sample in survey.samples] for c in range(count)]
        cameras = tuple(_camera(frames, survey) for frames in channels)
        schedule = replace(schedule, cameras=cameras)
        if count > 1 or survey.clip or not is_small(channels[0][0].shape):
            middle = [frames[len(frames) // 2] for frames in channels]
            runs = [_rehearse(f, kernel, c, schedule) for f, c in zip(middle, cameras, strict=True)]
            longest = max(runs, key=lambda run: run.steps)
            schedule = replace(schedule, steps=longest.steps, rule=longest.stop, fixed=True)
        return replace(settings, prepared=schedule)

    def solve(
        self, tasks: Sequence[Subproblem], settings: Settings
    ) -> tuple[list[Solved], list[Run]]:
        from trestore.solvers.photon.descent import Descent

        (task,) = tasks
        problem, schedule = task.problem, settings.prepared
        operator, count = _operator(problem), len(problem.data)
        parts, runs = [], []
        for index, data in enumerate(problem.data):
            if schedule.cameras:
                origin = -problem.black[index] * problem.scale
                camera = schedule.cameras[index].in_units(origin, problem.scale)
            else:
                camera = calibrate([data], problem.grid.kernel)
            clipped = None if problem.clipped is None else problem.clipped[index]
            least = problem.black[index] if problem.nonnegative else -np.inf
            descent = Descent(
                operator, data, camera, schedule.stiffness, problem.weights, clipped, least
            )
            runs.append(schedule.run(descent, data, _share(task.progress, index, count)))
            parts.append(descent.finish())
        images, reblurred = (
            x[0][None] if count == 1 else np.stack(x) for x in zip(*parts, strict=True)
        )
        return [Solved(images, reblurred)], runs


def _is_light(blur: Blur) -> bool:
    return bool(blur.kernel.clip(None, 0).sum() > -_NEGATIVE)


def _camera(frames: Sequence[np.ndarray], survey: Survey) -> Camera:
    camera = calibrate(frames, survey.blur.kernel, survey.camera)
    if not survey.noise:
        return camera
    return camera.amplified(survey.noise / float(camera.noise(np.array(camera.usual))))


def _rehearse(frame: np.ndarray, kernel: np.ndarray, camera: Camera, schedule: Schedule) -> Run:
    from trestore.solvers.photon.descent import Descent

    part = frame[brightest(frame)]
    data = np.ma.filled(part.astype(np.float64) - camera.dark, 0)
    weights = ~np.ma.getmaskarray(part) if np.ma.is_masked(part) else None
    unit = float(np.ptp(data)) or 1.0
    grid = Slabs(data.shape, kernel) if data.ndim == 3 else Grid(data.shape, kernel, np.float32)
    camera = camera.in_units(camera.dark, unit)
    descent = Descent(grid, data / unit, camera, schedule.stiffness, weights)
    return schedule.run(descent, data, lambda fraction: None)


def _share(progress: Callable[[float], None], index: int, count: int) -> Callable[[float], None]:
    return lambda fraction: progress((index + fraction) / count)


def _operator(problem: Problem) -> Blurring:
    operator = positive(problem.operator, problem.boundary)
    grid = operator.grid
    if problem.boundary == "open" and len(grid.frame) == 3:
        return Slabs(grid.frame, grid.kernel)
    if problem.boundary in ("reflect", "zero") and operator is grid:
        return _Closed(grid, problem.boundary)
    return operator


class _Closed(Convolution):
    """A closed boundary's blur: the scene is the frame, so its grid has no margin."""

    def __init__(self, grid: Grid, boundary: str) -> None:
        super().__init__(grid, boundary)
        self.grid = Grid(grid.frame, grid.kernel, grid.dtype, margin=False)
        self.kernel_at = grid.kernel_at
