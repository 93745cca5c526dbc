"""Look at samples of a picture or clip, and decide how to restore all of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.estimate.noise import Model, fit_models, without_outliers
from trestore.estimate.spectrum import sample_boxes
from trestore.operators.boxes import middle
from trestore.operators.kernels import Blur
from trestore.operators.tone import to_linear
from trestore.operators.widths import focal_plane
from trestore.restore.intake.encoding import Encoding, check_for_network
from trestore.restore.intake.magnitude import exponent_of, restated, scaled_down
from trestore.restore.intake.screening import Judge, Screened, screen
from trestore.restore.intake.validation import (
    admitted,
    any_channel,
    check_any_valid,
    evened,
    is_blank,
    is_ragged,
)
from trestore.restore.machine import one_blas_thread
from trestore.restore.memory import frame_need, set_aside
from trestore.restore.options import Options
from trestore.restore.paper.tensors import level_to_norm
from trestore.restore.plan.basis import Space
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.mu import Tuning, apply_rule, tune
from trestore.restore.regions import boxes_in, within
from trestore.restore.setups import setup_for
from trestore.restore.solve.pose import local_kernels
from trestore.solvers.methods import METHODS, Method, find_method
from trestore.solvers.rules import Diagonal
from trestore.solvers.solver import Settings, Survey

SIMULATED_LEVEL = 1e-3


def make_plan(
    samples: Sequence[np.ndarray],
    blur: Blur,
    options: Options,
    encoding: Encoding,
    clip: bool = False,
) -> Plan:
    """Pick the method and measure the noise, on pictures or volumes with their channels last."""
    check_for_network(options, encoding, samples[0])
    if blur.regions:
        return _plan_regions(samples, blur, options, encoding)
    samples = admitted(samples, options.mask)
    check_any_valid(samples)
    if options.simulate and not options.noise_given:
        options = replace(options, noise_level=SIMULATED_LEVEL)
    even = list(map(evened, samples))
    exponent, setup = exponent_of(even), setup_for(options)
    usual, (own, seen) = scaled_down(even, exponent), restated(options, encoding, exponent)
    seen = seen.seen_in(usual)
    # SciPy's filters take no float16.
    surveyed = [s.astype(np.float32) if s.dtype == np.float16 else s for s in usual]
    survey = Survey(surveyed, blur, seen.ceiling, clip, camera=seen.camera)
    with one_blas_thread():
        method = _choose_method(options, setup.methods[clip], survey)
        if blur.channels or any(map(is_ragged, samples)):
            options = replace(options, method="learned" if blur.learned else method.name)
            return _plan_channels(samples, blur, options, encoding if exponent else seen, clip)
        plan = _measured(usual, method, blur, own, seen, clip)
        if not plan.unchanged:
            plan = _prepared(plan, survey)
        return replace(plan, exponent=exponent)


def _prepared(plan: Plan, survey: Survey) -> Plan:
    if plan.options.noise_given:
        noise = plan.noise_std * plan.encoding.unit * plan.settings.strength
        survey = replace(survey, noise=noise)
    if rehearse := setup_for(plan.options).rehearse:
        samples = survey.samples
        survey = replace(survey, rehearse=lambda s: rehearse(samples, replace(plan, settings=s)))
    return replace(plan, settings=plan.method.solver.prepare(survey, plan.settings))


def _choose_method(options: Options, names: Sequence[str], survey: Survey) -> Method:
    if not options.automatic:
        return find_method(options.method)
    if survey.blur.learned:
        return METHODS["learned"]
    able = [METHODS[name] for name in names if METHODS[name].honours.issuperset(options.specific)]
    return next((method for method in able if method.solver.suits(survey)), able[0])


def _plan_regions(
    samples: Sequence[np.ndarray], blur: Blur, options: Options, encoding: Encoding
) -> Plan:
    options = replace(options, region=[box for box, _ in blur.regions])
    rest = set_aside(options, frame_need(samples[0].shape, samples[0].dtype))
    plans = tuple(
        make_plan([sample[box] for sample in samples], own, within(rest, box), encoding)
        for box, (_, own) in zip(
            boxes_in(options, samples[0].shape[:-1]), blur.regions, strict=True
        )
    )
    return replace(plans[0], blur=blur, options=options, channels=(), regions=plans)


def _plan_channels(
    samples: Sequence[np.ndarray], blur: Blur, options: Options, encoding: Encoding, clip: bool
) -> Plan:
    """A channel without a valid pixel has nothing to measure, and borrows another's plan."""
    *size, count = samples[0].shape
    if len(blur.channels) not in (0, count):
        raise InputError(
            f"the kernel has {len(blur.channels)} channels and the picture {count}; "
            "give a grey kernel"
        )
    alone = set_aside(options, frame_need((*size, count - 1), samples[0].dtype))
    plans = {}
    for channel, own in enumerate(blur.channels or [blur] * count):
        planes = [sample[..., channel : channel + 1] for sample in samples]
        if not all(map(is_blank, planes)):
            own = replace(own, linear=blur.linear, toe=blur.toe, gated=blur.gated)
            plans[channel] = make_plan(planes, own, alone, replace(encoding, rgb=False), clip)
    first = plans[min(plans)]
    return replace(first, blur=blur, channels=tuple(plans.get(c, first) for c in range(count)))


def _measured(
    samples: Sequence[np.ndarray],
    method: Method,
    blur: Blur,
    options: Options,
    encoding: Encoding,
    clip: bool,
) -> Plan:
    solver = method.solver
    windows, kernels = _windows(samples, blur, encoding)
    pixels = windows.pixels
    opponent = encoding.rgb and pixels.shape[-1] == 3 and solver.opponent
    linear = blur.linear and not solver.takes_curve
    space = Space.fitted(pixels, encoding, linear, options.boundary != "zero", opponent)
    working = space.enter(pixels, np.float64 if pixels.dtype.itemsize > 2 else np.float32)
    clipped = encoding.clipped(pixels)
    clipped = None if clipped is None else any_channel(clipped)
    with np.errstate(invalid="ignore"):
        models = fit_models(working.swapaxes(0, 1), kernels, clipped, windows.hidden)
    if not all(math.isfinite(model.noise_std) for model in models if model):
        raise InputError(
            "this blur would leave no detail of so small a picture; give a smaller blur"
        )
    if blur.linear and solver.takes_curve:
        white = encoding.unit / space.scale * float(space.basis[0].sum())
        models = without_outliers(models, working[0], white)
    given = _given_noise(samples, space, options, encoding)
    least = (12**-0.5 / space.scale) if pixels.dtype.kind in "iu" else 1e-7
    tunings = tune(models, given, least, options)
    steady = tuple(
        _steadied(t, m, solver.discrepancy, options) for t, m in zip(tunings, models, strict=True)
    )
    settings = Settings(options.reg or "grad", options.max_steps, options.strength or 1.0)
    gain = _expected_gain(models, tunings)
    return Plan(method, blur, options, encoding, space, tunings, steady, gain, clip, settings)


def _windows(
    samples: Sequence[np.ndarray], blur: Blur, encoding: Encoding
) -> tuple[Screened, list[np.ndarray]]:
    """Windows on a first axis, and the kernel of each or of all."""
    size = samples[0].shape[:-1]
    if blur.grid is None:
        side = max(256, 4 * max(blur.kernel.shape)) if len(size) == 2 else 96
        places = sample_boxes(samples, side)
        kernels = [blur.kernel / blur.kernel.sum()]
    else:  # small enough for one kernel each
        side = max(128, 3 * max(blur.grid.shape[2:]))
        places = sample_boxes(samples, side, 16 * side**2)
        kernels = local_kernels(blur, size, [middle(box) for _, box in places])
    join = np.ma.stack if any(map(np.ma.isMaskedArray, samples)) else np.stack
    windows = join([samples[index][box] for index, box in places])
    white = encoding.unit if blur.linear else None
    judge = Judge(lambda plane, _: focal_plane(kernels[plane % len(kernels)]), encoding, white)
    return screen(windows, judge), kernels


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
            band = np.ma.filled(sample[top : top + 64], 0).reshape(-1, channels)
            light = to_linear(band.astype(np.float64), space.white) / space.scale
            squares += np.einsum("ic,ic->c", light, light)
    rms = np.sqrt(space.basis**2 @ squares / sum(np.ma.count(s[..., 0]) for s in samples))
    return [level_to_norm(options.noise_level, float(value)) for value in rms]


def _steadied(tuning: Tuning, model: Model | None, discrepancy: bool, options: Options) -> Tuning:
    """Apply the rule to the samples' mean spectrum."""
    if model is None:
        return replace(tuning, fixed=True)
    spectrum = model.spectrum
    ratio = spectrum.seen / spectrum.penalty(options.reg or "grad")
    diagonal = Diagonal(ratio, model.power * spectrum.count, spectrum.count)
    return apply_rule(tuning, lambda: diagonal, spectrum.count.sum(), discrepancy, options)


def _expected_gain(models: Sequence[Model | None], tunings: Sequence[Tuning]) -> float:
    before = after = 1e-30
    for model, tuning in zip(models, tunings, strict=True):
        if model:
            before += model.input_error(tuning.noise)
            after += float(model.error(tuning.smooth_mu, tuning.noise, model.spectrum.gradient))
    return 10 * math.log10(before / after)
