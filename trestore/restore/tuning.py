"""From the noise, given or estimated, to the μ and the residual that a solve should aim at."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from trestore.estimate.noise import Model
from trestore.restore.options import Options
from trestore.solvers.methods import Method
from trestore.solvers.rules import Diagonal

# Near δ the residual hardly moves with μ, so a δ a few per cent too small, or GCV on coloured
# noise, asks for a μ that fills the picture with noise. No rule may exceed the model's by more.
_TRUST = 3.0
_PLAIN_NOISE, _PLAIN_CONTRAST = 2e-3, 0.1  # for a picture with no spectrum to fit


@dataclass(frozen=True)
class Tuning:
    """One working channel.

    `noise` is its effective noise, `mu` the best μ for the chosen regulariser and `smooth_mu` that
    for the gradient. `safe_mu` is the best μ under the noise that the data show, whatever was
    given. With `fixed`, no rule is left to apply; `unmet` says that the discrepancy's had failed.
    """

    noise: float
    mu: float
    smooth_mu: float
    safe_mu: float
    fixed: bool = False
    unmet: bool = False


def tune(model: Model | None, given: float | None, least: float, options: Options) -> Tuning:
    """`given` is the stated noise, and `least` what rounding alone adds; both in working units."""

    def best_mu(std: float, reg: str) -> float:
        if model is None:
            return min((_PLAIN_CONTRAST / std) ** 2, 1e14)
        return model.best_mu(std, model.spectrum.penalty(reg))

    strength, reg = options.strength or 1.0, options.reg or "grad"
    seen = max(model.noise_std if model else _PLAIN_NOISE, least) / strength
    noise = seen if given is None else max(given / strength, 1e-12)
    mu = options.mu or best_mu(noise, reg)
    safe_mu = min(mu, best_mu(seen, reg))
    return Tuning(noise, mu, best_mu(noise, "grad"), safe_mu, fixed=options.given("mu"))


def apply_rule(
    tuning: Tuning,
    diagonal: Callable[[], Diagonal],
    pixels: float,
    method: Method,
    options: Options,
) -> Tuning:
    """Fix μ by the rule in force. `diagonal` gives the channel's problem, of so many `pixels`."""
    if tuning.fixed:
        return tuning
    mu: float | None = tuning.mu
    if options.rule == "gcv":
        factor = (options.strength or 1.0) ** 2
        mu = factor * diagonal().gcv(_TRUST * tuning.mu / factor)
    elif options.eta or (options.noise_given and (options.rule or method.krylov)):
        # Effective noise is a level in one band, not a norm. Its δ is the residual of its own μ.
        stated = options.noise_given and not options.strength
        delta = tuning.noise * math.sqrt(pixels) if stated else diagonal().residual(tuning.mu)
        mu = diagonal().discrepancy((options.eta or 1.0) * delta)
    if mu is None or mu > _TRUST * tuning.mu * (1 + 1e-6):
        smooth_mu = tuning.smooth_mu * tuning.safe_mu / tuning.mu
        return replace(tuning, mu=tuning.safe_mu, smooth_mu=smooth_mu, fixed=True, unmet=True)
    return replace(tuning, mu=mu, fixed=True)
