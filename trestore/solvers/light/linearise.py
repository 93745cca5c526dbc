"""Restate a photograph's problem as one in which the blur acts on the stored values.

In light, a lamp is a thousand times as bright as the street below it, so the least error in the
kernel would send rings over the whole picture. `descent` finds a first scene that is proof against
that. The new data are that scene's stored values, blurred, plus what it left unexplained, as far as
those pixels are trusted. Curve, clipping and outliers are then gone, and a prior can refine it.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from trestore.operators.grid import Blurring, Grid, bridged
from trestore.operators.packed import Packed
from trestore.operators.positive import positive
from trestore.solvers.fitting.choose import DataStep, fit_for
from trestore.solvers.fitting.completed import Completed
from trestore.solvers.light.curve import Curve
from trestore.solvers.light.descent import descend
from trestore.solvers.problem import Problem, Solved, mix

_STEEPEST = 0.08  # of white: a typical gradient above this is that of lamps, not of the scene
_BLOOM = 0.5  # pixels


@dataclass(frozen=True)
class Linearised:
    """The new problem, its data step, and the first `scene`, in the working space.

    `bend` is what the curve adds to that scene blurred, and `drop` the share by which each of its
    pixels lies above the floor. With `offset` added, stored values are about proportional to z.
    """

    problem: Problem
    fit: DataStep
    scene: np.ndarray
    bend: np.ndarray
    drop: np.ndarray
    offset: float

    def finished(self, spectra: np.ndarray) -> Solved:
        """The outcome of the old problem, for a refined scene. It is held above the floor."""
        problem, solved = self.problem, self.problem.solved(spectra)
        image, scene = solved.image, problem.grid.crop(self.scene)
        black = problem.per_channel(problem.basis @ (problem.black - self.offset))
        mean, colour = problem.basis.mean(axis=1).astype(image.dtype), scene - black
        fallen = np.tensordot(mean, scene - image, 1) / np.tensordot(mean, colour, 1)
        image += np.maximum(fallen - self.drop, 0) * colour
        return Solved(image, solved.reblurred + self.bend)


def linearised(problem: Problem, steps: int) -> Linearised:
    assert problem.white
    grid, white, leading = problem.grid, problem.white, problem.leading
    operator = _quickest(problem.operator)
    unit, black = white * len(problem.data) ** 0.5, problem.per_channel(problem.black)
    calm = min(_STEEPEST * unit / problem.contrast[leading], 1)
    problem = replace(problem, mu=problem.mu * calm**2)
    noise, contrast = (float(v[leading]) / unit for v in (problem.noise, problem.contrast))

    stored = ((mix(problem.basis.T, problem.data) - black) / white).astype(np.float32, copy=False)
    curve = Curve(problem.toe)
    light = curve.light(stored)
    clipped = np.zeros(stored.shape, bool) if problem.clipped is None else problem.clipped
    roots, burnt = np.sqrt(light.mean(axis=0)), np.asarray(clipped.any(axis=0))
    shining = positive(problem.operator, problem.boundary)  # the new data make up the difference
    shining = operator if shining is problem.operator else _quickest(shining)
    found = descend(shining, roots, burnt, problem.weights, noise, contrast, curve.dark, steps)

    scene = _coloured(shining, found.roots**2, light, curve.dark)
    top = max(1.0, float(stored.max()))
    misfit = stored - curve.stored(operator.forward(scene))
    brightest = float(curve.light(np.array([top]))[0])
    np.maximum(misfit, 0, out=misfit, where=clipped)
    scene = curve.stored(_bloomed(scene, brightest)).clip(0, top)
    scene = mix(problem.basis, scene.astype(problem.data.dtype) * white + black)
    misfit = mix(problem.basis * white, misfit)
    # Under one kernel, the blurred scene is as good a guess at the unseen data as any.
    whole = None
    if isinstance(operator, Packed) and problem.boundary == "open":
        whole = operator.blur(scene).astype(scene.dtype, copy=False)
    data = problem.operator.forward(scene) if whole is None else grid.crop(whole)
    bend = problem.data - misfit - data
    data += found.weights * misfit  # in place, so that `whole` has it too
    plain = replace(problem, data=data, clipped=None, white=None)
    fit = fit_for(plain) if whole is None else Completed(plain, whole)
    drop = 1 - grid.crop(found.floor / np.minimum(found.roots, brightest**0.5)).clip(0, 1)
    return Linearised(plain, fit, scene, bend, drop, curve.dark**0.5 * white)


def _quickest(operator: Blurring) -> Blurring:
    return Packed(operator) if isinstance(operator, Grid) else operator


def _coloured(
    operator: Blurring, brightness: np.ndarray, light: np.ndarray, dark: float
) -> np.ndarray:
    """The brightness, shared among the channels as a step of Richardson-Lucy would share it."""
    if len(light) == 1:
        return brightness[None]
    scene = brightness * bridged(light / light.mean(axis=0), brightness.shape)
    ratios = light / np.maximum(operator.forward(scene), dark / 2)
    scene *= np.maximum(operator.adjoint(ratios), 0) + 1e-3
    return scene * (brightness / scene.mean(axis=0))


def _bloomed(scene: np.ndarray, white: float) -> np.ndarray:
    """No lens draws a lamp as one pixel: light beyond white spills into those around."""
    for plane in scene:
        excess = np.maximum(plane - white, 0)
        plane += cv2.GaussianBlur(excess, (5, 5), _BLOOM) - excess
    return scene
