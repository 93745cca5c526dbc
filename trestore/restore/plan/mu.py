"""From the noise, given or estimated, to the μ and the residual that a solve should aim at."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from trestore.estimate.noise import SpectralModel
from trestore.restore.options import Options
from trestore.solvers.rules import Diagonal

# Near δ the residual hardly moves with μ, so a δ a few per cent too small, or GCV on coloured
# noise, asks for a μ that fills the picture with noise. No rule may exceed the model's by more.
_TRUST = 3.0
_IMPLAUSIBLE = 1.5  # a stated δ is wrong if even that μ leaves this many times as much
_MOST_MU = 1e9  # beyond this, what is left unsolved of the margin is the larger noise
_PLAIN_NOISE, _PLAIN_CONTRAST = 2e-3, 0.1  # for a picture with no spectrum to fit


@dataclass(frozen=True)
class Tuning:
    """One working channel.

    `noise` is its effective noise, `mu` the best μ for the chosen regulariser and `smooth_mu` that
    for the gradient. Reports give `reported` as the noise, where that differs. If the noise was
    stated, `fallback` is the tuning for what the data show. With `fixed`, no rule is left to apply;
    `unmet` says that the fallback had to be taken.
    """

    noise: float
    mu: float
    smooth_mu: float
    reported: float | None = None
    fallback: Tuning | None = None
    fixed: bool = False
    unmet: bool = False


def tune(
    models: Sequence[SpectralModel | None],
    stated: Sequence[float | None],
    least: float,
    options: Options,
) -> tuple[Tuning, ...]:
    """For each channel. `least` is the noise that rounding adds; noises are in working units.

    A flat channel, such as the colour of a grey picture, is treated like the first that is not.
    """
    lender = next(filter(None, models), None)
    tunings = []
    for model, noise in zip(models, stated, strict=True):
        tuning = _tune(model or lender, noise, least, options)
        silent = lender and not model and noise is None
        tunings.append(replace(tuning, reported=0.0) if silent else tuning)
    return tuple(tunings)


def _tune(
    model: SpectralModel | None, stated: float | None, least: float, options: Options
) -> Tuning:
    def best_mu(std: float, reg: str) -> float:
        if model is None:
            return min((_PLAIN_CONTRAST / std) ** 2, 1e14)
        return model.best_mu(std, model.spectrum.penalty(reg))

    def for_noise(std: float) -> Tuning:
        noise = max(std / (options.strength or 1.0), 1e-12)
        while options.boundary != "periodic" and best_mu(noise, "grad") > _MOST_MU:
            noise *= 1.5
        mu = options.mu or best_mu(noise, reg)
        smooth_mu = min(mu, _MOST_MU) if options.mu and reg == "grad" else best_mu(noise, "grad")
        return Tuning(noise, mu, smooth_mu, fixed=options.given("mu"))

    reg, seen = options.reg or "grad", max(model.noise_std if model else _PLAIN_NOISE, least)
    if stated is None:
        return for_noise(seen)
    told = stated / (options.strength or 1.0)
    return replace(for_noise(stated), reported=told, fallback=for_noise(max(seen, stated)))


def apply_rule(
    tuning: Tuning,
    diagonal: Callable[[], Diagonal],
    pixels: float,
    discrepancy: bool,
    options: Options,
) -> Tuning:
    """Fix μ by the rule in force. `diagonal` gives the channel's problem, of so many `pixels`.

    With `discrepancy`, a stated noise is taken literally even if no rule was named.
    """
    if tuning.fixed:
        return tuning
    strength, most = options.strength or 1.0, _TRUST * tuning.mu
    if options.rule == "gcv":
        return replace(tuning, mu=strength**2 * diagonal().gcv(most / strength**2), fixed=True)

    delta = tuning.noise * strength * math.sqrt(pixels) if tuning.fallback else None
    literal = not options.strength and (discrepancy or options.rule or options.eta)
    mu: float | None = tuning.mu
    if delta and literal:
        mu = diagonal().discrepancy((options.eta or 1.0) * delta)
    elif delta and diagonal().residual(most) > _IMPLAUSIBLE * delta:
        mu = None
    elif options.eta:
        # Effective noise is a level in one band, not a norm. Its δ is the residual of its own μ.
        mu = diagonal().discrepancy(options.eta * diagonal().residual(tuning.mu)) or mu
    if tuning.fallback and (mu is None or mu > most):
        return replace(tuning.fallback, fixed=True, unmet=True)
    return replace(tuning, mu=min(mu or most, most), fixed=True)
