"""Look at samples of a picture or clip, and decide how to restore all of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from trestore.errors import InputError
from trestore.estimate.finding import Finding
from trestore.estimate.noise import SpectralModel, fit_models, without_outliers
from trestore.estimate.spectrum import sample_boxes
from trestore.operators.boxes import middle, whole
from trestore.operators.kernels import Blur
from trestore.operators.tone import to_linear
from trestore.restore.encoding import Encoding, check_for_network
from trestore.restore.intake.screening import find_faults, find_suspects, without
from trestore.restore.intake.stand_ins import stand_ins
from trestore.restore.intake.validation import (
    any_channel,
    is_ragged,
    missing,
)
from trestore.restore.machine import one_blas_thread
from trestore.restore.memory import frame_need, set_aside
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.paper.tensors import level_to_norm
from trestore.restore.plan.basis import Space
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.mu import Tuning, apply_rule, tune
from trestore.restore.simulate import SIMULATED_LEVEL
from trestore.restore.solve.share import rehearse
from trestore.solvers.methods import FOR_CLIPS, FOR_PICTURES, METHODS, Method, find_method
from trestore.solvers.rules import Diagonal
from trestore.solvers.solver import Settings, Survey


@one_blas_thread()
def make_plan(observed: Observed, found: Finding, options: Options, clip: bool = False) -> Plan:
    """Pick the method and measure the noise. The frames of a `clip` are samples of it."""
    check_for_network(options, observed.native, observed.arrays[0])
    if found.regions:
        return _plan_regions(observed, found, options)
    if options.simulate and not options.noise_given:
        options = replace(options, noise_level=SIMULATED_LEVEL)
    # SciPy's filters take no float16.
    samples = [s.astype(np.float32) if s.dtype == np.float16 else s for s in observed.even]
    encoding, scatter = observed.encoding, found.removal.scatter
    survey = Survey(samples, found.blur, clip, camera=encoding.camera, scatter=scatter)
    method = _choose_method(options, found, survey)
    if found.channels or any(map(is_ragged, observed.recorded)):
        return _plan_channels(observed, found, replace(options, method=method.name), clip)
    plan = _measured(observed, method, found, observed.restated(options), clip)
    return plan if plan.unchanged else _prepared(plan, survey, observed)


def _prepared(plan: Plan, survey: Survey, observed: Observed) -> Plan:
    if plan.options.noise_given:
        noise = math.ldexp(plan.noise_std, 0 if plan.encoding.full_scale else -plan.exponent)
        survey = replace(survey, noise=noise * plan.encoding.unit * plan.settings.strength)
    if not plan.options.paper:
        survey = replace(survey, rehearse=lambda s: rehearse(observed, replace(plan, settings=s)))
    return replace(plan, settings=plan.method.solver.prepare(survey, plan.settings))


def _choose_method(options: Options, found: Finding, survey: Survey) -> Method:
    if not options.automatic:
        return find_method(options.method)
    if found.removal.learned:
        return METHODS["learned"]
    names = ("tAT",) if options.paper else FOR_CLIPS if survey.clip else FOR_PICTURES
    able = [METHODS[name] for name in names if METHODS[name].honours.issuperset(options.specific)]
    return next((method for method in able if method.solver.suits(survey)), able[0])


def _plan_regions(observed: Observed, found: Finding, options: Options) -> Plan:
    options = replace(options, region=[name for name, _ in found.regions])
    parts = observed.regions(set_aside(options, frame_need(observed.shape, observed.dtype)))
    plans = tuple(
        make_plan(part, own, rest)
        for (_, part, rest), (_, own) in zip(parts, found.regions, strict=True)
    )
    return replace(plans[0], found=found, options=options, channels=(), regions=plans)


def _plan_channels(observed: Observed, found: Finding, options: Options, clip: bool) -> Plan:
    """A channel without a valid pixel has nothing to measure, and borrows another's plan."""
    count, blur = observed.shape[-1], found.blur
    if len(found.channels) not in (0, count):
        raise InputError(
            f"the kernel has {len(found.channels)} channels and the picture {count}; "
            "give a grey kernel"
        )
    alone = set_aside(options, frame_need((*observed.size, count - 1), observed.dtype))
    plans = {}
    for channel, own in enumerate(found.channels or [found] * count):
        if not (planes := observed.channel(channel)).is_blank:
            own = own.with_blur(replace(own.blur, linear=blur.linear, toe=blur.toe))
            plans[channel] = make_plan(planes, own, alone, clip)
    first = plans[min(plans)]
    return replace(first, found=found, channels=tuple(plans.get(c, first) for c in range(count)))


def _measured(
    observed: Observed,
    method: Method,
    found: Finding,
    options: Options,
    clip: bool,
) -> Plan:
    solver, blur, encoding = method.solver, found.blur, observed.encoding
    windows, kernels = _windows(observed, blur)
    pixels = stand_ins(windows)
    opponent = encoding.rgb and pixels.shape[-1] == 3 and solver.opponent
    linear = blur.linear and not solver.takes_curve
    space = Space.fitted(pixels, encoding, linear, options.boundary != "zero", opponent)
    working = space.enter(pixels, np.float64 if pixels.dtype.itemsize > 2 else np.float32)
    clipped = encoding.clipped(pixels)
    clipped = None if clipped is None else any_channel(clipped)
    with np.errstate(invalid="ignore"):
        models = fit_models(working.swapaxes(0, 1), kernels, clipped, missing(windows))
    if not all(math.isfinite(model.noise_std) for model in models if model):
        raise InputError(
            "this blur would leave no detail of so small a picture; give a smaller blur"
        )
    if blur.linear and solver.takes_curve:
        white = encoding.unit / space.scale * float(space.basis[0].sum())
        models = without_outliers(models, working[0], white)
    given = _given_noise(observed.even, space, options, encoding)
    least = (12**-0.5 / space.scale) if pixels.dtype.kind in "iu" else 1e-7
    tunings = tune(models, given, least, options)
    steady = tuple(
        _steadied(t, m, solver.discrepancy, options) for t, m in zip(tunings, models, strict=True)
    )
    settings = Settings(options.reg or "grad", options.max_steps, options.strength or 1.0)
    gain = _expected_gain(models, tunings)
    return Plan(
        method,
        found,
        options,
        encoding,
        space,
        tunings,
        steady,
        gain,
        clip,
        settings,
        observed.exponent,
    )


def _windows(observed: Observed, blur: Blur) -> tuple[np.ndarray, list[np.ndarray]]:
    """Screened windows on a first axis, and the kernel of each or of all."""
    frames, size = observed.even, observed.size
    if blur.varies:  # small enough for one kernel each
        side = max(128, 3 * max(blur.envelope.shape))
        places = sample_boxes(frames, side, 16 * side**2)
        kernels = blur.kernels_at(size, [middle(box) for _, box in places])
    else:
        places = sample_boxes(
            frames, max(256, 4 * max(blur.kernel.shape)) if len(size) == 2 else 96
        )
        kernels = [blur.kernel / blur.kernel.sum()]
    if len(frames) == 1 and [box for _, box in places] == [whole(size)]:
        return observed.screened(blur, observed.encoding)[0][None], kernels
    # Windows have their own standard of crispness. The frame's takes some sharp parts for faults,
    # and those are what shows that a kernel is wrong.
    join = np.ma.stack if any(map(np.ma.isMaskedArray, frames)) else np.stack
    windows = join([frames[index][box] for index, box in places])
    faults = [
        find_faults(
            window,
            marks,
            whole(marks.shape),
            replace(blur, kernel=kernel, grid=None),
            observed.encoding,
        )
        for window, marks, kernel in zip(windows, find_suspects(windows), cycle(kernels))
    ]
    return without(windows, np.array(faults)), kernels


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


def _steadied(
    tuning: Tuning, model: SpectralModel | None, discrepancy: bool, options: Options
) -> Tuning:
    """Apply the rule to the samples' mean spectrum."""
    if model is None:
        return replace(tuning, fixed=True)
    spectrum = model.spectrum
    ratio = spectrum.seen / spectrum.penalty(options.reg or "grad")
    diagonal = Diagonal(ratio, model.power * spectrum.count, spectrum.count)
    return apply_rule(tuning, lambda: diagonal, spectrum.count.sum(), discrepancy, options)


def _expected_gain(models: Sequence[SpectralModel | None], tunings: Sequence[Tuning]) -> float:
    before = after = 1e-30
    for model, tuning in zip(models, tunings, strict=True):
        if model:
            before += model.input_error(tuning.noise)
            after += float(model.error(tuning.smooth_mu, tuning.noise, model.spectrum.gradient))
    return 10 * math.log10(before / after)
