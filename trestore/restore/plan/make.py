"""Look at samples of a picture or clip, and decide how to restore all of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from trestore.estimate.noise import Model, fit_models
from trestore.estimate.spectrum import sample_windows
from trestore.operators.kernels import Blur
from trestore.restore.intake.encoding import Encoding, check_finite
from trestore.restore.machine import one_blas_thread
from trestore.restore.options import Options
from trestore.restore.paper.tensors import level_to_norm
from trestore.restore.plan.basis import Space, to_linear
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.mu import Tuning, apply_rule, tune
from trestore.restore.solve.run import Solver
from trestore.solvers.methods import METHODS, Method, find_method
from trestore.solvers.rules import Diagonal

SIMULATED_LEVEL = 1e-3
_TRIAL = np.s_[:1280, :512]  # faces are columns, so a narrow trial needs as many steps


def make_plan(
    samples: Sequence[np.ndarray],
    blur: Blur,
    options: Options,
    encoding: Encoding,
    clip: bool = False,
) -> Plan:
    """Pick the method and measure the noise, on rows × columns × channels samples."""
    check_finite(samples)
    if options.simulate and not options.noise_given:
        options = replace(options, noise_level=SIMULATED_LEVEL)
    method = _choose_method(options, blur, clip)
    windows = sample_windows(samples, blur.kernel.shape)
    opponent = encoding.rgb and windows.shape[-1] == 3 and not method.krylov
    space = Space.fitted(windows, encoding, blur.linear, options.boundary != "zero", opponent)
    with one_blas_thread():
        models = _models(windows, space, blur, encoding)
        given = _given_noise(samples, space, options, encoding)
        rounded = windows.dtype.kind in "iu"
        least = (12**-0.5 / space.scale) if rounded else 1e-7
        tunings = tune(models, given, least, options, blur.doubt)
        steady = tuple(
            _steadied(t, m, method, options) for t, m in zip(tunings, models, strict=True)
        )
        gain = _expected_gain(models, tunings)
        plan = Plan(method, blur, options, encoding, space, tunings, steady, gain, clip)
        return _with_steps(plan, samples) if clip else plan


def _choose_method(options: Options, blur: Blur, clip: bool) -> Method:
    if not options.automatic:
        return find_method(options.method)
    if options.nonnegative:
        return METHODS["tv" if clip else "patch"]
    if not options.specific and not clip:
        return METHODS["patch"]
    lopsided = clip and not options.paper and blur.lopsided
    return METHODS["tGKT" if lopsided else "tAT"]


def _models(
    windows: np.ndarray, space: Space, blur: Blur, encoding: Encoding
) -> list[Model | None]:
    precise = windows.dtype.itemsize > 2
    working = space.enter(windows, np.float64 if precise else np.float32).swapaxes(0, 1)
    if (clipped := encoding.clipped(windows)) is not None:
        clipped = reduce(np.logical_or, np.moveaxis(clipped, -1, 0))
    return fit_models(working, blur.kernel / blur.kernel.sum(), clipped)


def _given_noise(
    samples: Sequence[np.ndarray], space: Space, options: Options, encoding: Encoding
) -> list[float | None]:
    """The stated noise of each working channel, in working units."""
    channels = len(space.basis)
    if options.noise_std is not None:
        return [options.noise_std * encoding.unit / space.scale] * channels
    if options.noise_level is None:
        return [None] * channels
    squares = np.zeros(channels)
    for sample in samples:
        for top in range(0, len(sample), 64):
            light = to_linear(sample[top : top + 64].astype(np.float64), space.white) / space.scale
            squares += np.einsum("ijc,ijc->c", light, light)
    rms = np.sqrt(space.basis**2 @ squares / (len(samples) * samples[0][..., 0].size))
    return [level_to_norm(options.noise_level, float(value)) for value in rms]


def _steadied(tuning: Tuning, model: Model | None, method: Method, options: Options) -> Tuning:
    """Apply the rule to the samples' mean spectrum."""
    if model is None:
        return replace(tuning, fixed=True)
    spectrum = model.spectrum
    ratio = spectrum.seen / spectrum.penalty(options.reg or "grad")
    diagonal = Diagonal(ratio, model.power * spectrum.count, spectrum.count)
    return apply_rule(tuning, lambda: diagonal, spectrum.count.sum(), method, options)


def _expected_gain(models: Sequence[Model | None], tunings: Sequence[Tuning]) -> float:
    before = after = 1e-30
    for model, tuning in zip(models, tunings, strict=True):
        if model:
            before += model.input_error(tuning.noise)
            after += float(model.error(tuning.smooth_mu, tuning.noise, model.spectrum.gradient))
    return 10 * math.log10(before / after)


def _with_steps(plan: Plan, samples: Sequence[np.ndarray]) -> Plan:
    """Fix ℓ at what the busiest sample needs to settle."""
    method = plan.method
    if plan.unchanged or plan.options.paper or not (method.krylov and method.regularised):
        return plan
    trial = max((sample[_TRIAL] for sample in samples), key=lambda s: s[::4, ::4].std())
    _, runs = Solver(plan, steady=True).solve([trial])
    return replace(plan, steps=max(max(run.steps for run in runs), 2))
