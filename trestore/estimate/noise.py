"""The effective noise: whatever a known blur of a natural scene does not explain.

The power at each frequency is fitted, by Fisher scoring, as

    P = scene · |H|² + misfit,    misfit = noise + ε · scene · |∂H/∂log size|² + grain.

The scene is a power law, a little stronger in some directions. The misfit is a smooth function of
frequency, because compression and denoising colour the noise, plus what a kernel of slightly the
wrong size leaves, plus grain. The effective noise is the misfit's mean over the band where the blur
has just removed the signal: the only band in which the choice of regularisation matters.

Grain is noise that is several pixels wide: a film's, or the noise and artefacts of a small picture
that was enlarged. Its spectrum is Gaussian, and so much like a blurred scene's. But grain is
everywhere, so there can be no more of it than the picture's quieter places hold.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from trestore.estimate.spectrum import Spectrum, clear_of, cosine_taper, measure_spectrum
from trestore.operators.regularisers import penalty_symbol

_KNOTS = np.array([0.0, 0.35, 0.6, 0.9, 1.2, 1.6, 2.0, 2.83])  # of the noise colour, in |D|
_FEWEST_BINS = 8
_EDGES, _EDGE_EXPONENT = 1.1, 0.6  # the |D|² that carries edges, and the exponent of its noise
# std √μ is the scene's typical gradient. Under a kernel that is too wide, the fit asks for one of
# many times the picture's range, and the result would be stripes.
_STEEPEST = 1.0
_MOST_NOISE = 2.0
_ROUGH, _GRAINY = 0.012, 2.5  # noise without outliers: of white, and in usual fine detail
_PIVOT = 0.1  # the |D|² about which the scene's slope turns

# Scene parameters after the level: slope, bend, cos 2θ, sin 2θ, cos 4θ. Typical values of
# photographs, and how far they stray.
_SCENE = np.array([-1.2, -0.06, 0.0, 0.0, 0.2])
_SCENE_SPREAD = np.array([0.15, 0.015, 0.3, 0.3, 0.2])
_SIZE_ERROR, _SIZE_SPREAD = np.log(0.04**2), 0.7
_COLOUR_SPREAD = 0.1  # of log noise power from one knot to the next
_COLOUR_CARRY = 0.6  # noise that falls where it can be seen was falling already where it cannot
_GRAIN, _GRAIN_SPREAD = 1.5, 0.8  # its width squared, in pixels²
_NO_GRAIN = -6.0  # the log share of the most that is expected, give or take 1
_GRAIN_PENALTY = 10.0  # on the deviance, for its two parameters
_BAND, _QUIET, _BLOCK = (0.35, 1.3), 0.3, 32  # of |D|²; a quantile of blocks; their side
_SCENE_SCATTER, _NOISE_SCATTER = 1.0, 0.15  # of a bin's log power about the model


@dataclass(frozen=True)
class SpectralModel:
    """One channel's measured and scene power in the bins of a spectrum, and its effective noise."""

    spectrum: Spectrum
    power: np.ndarray
    scene: np.ndarray
    noise_std: float

    def input_error(self, std: float) -> float:
        """The mean squared error to expect of the blurred picture itself."""
        lost = self.scene * (1 - np.sqrt(self.spectrum.gain)) ** 2
        return float(np.average(lost, weights=self.spectrum.count)) + std**2

    def error(self, mu: np.ndarray | float, std: float, penalty: np.ndarray) -> np.ndarray:
        """The mean squared error to expect of Tikhonov's solution, for each μ.

        With w = |L|² / μ, it is the mean of (scene · w² + |H|² σ²) / (|H|² + w)².
        """
        gain, count = self.spectrum.gain, self.spectrum.count
        weight = penalty / np.asarray(mu)[..., None]
        return (self.scene * weight**2 + gain * std**2) / (gain + weight) ** 2 @ count / count.sum()

    def best_mu(self, std: float, penalty: np.ndarray) -> float:
        """The μ with the least expected error under white noise of this size."""
        coarse = np.geomspace(1e-3, 1e14, 35)
        best = coarse[np.argmin(self.error(coarse, std, penalty))]
        fine = best * np.geomspace(1 / 3, 3, 41)
        most = (_STEEPEST / std) ** 2
        return min(float(fine[np.argmin(self.error(fine, std, penalty))]), most)


def fit_models(
    windows: np.ndarray,
    kernels: Sequence[np.ndarray],
    clipped: np.ndarray | None = None,
    hidden: np.ndarray | None = None,
) -> list[SpectralModel | None]:
    """A model for each channel of windows × channels × rows × columns.

    There is one kernel, or one for each window. `clipped` marks pixels at the sensor's ceiling,
    and `hidden` those that hold a smooth stand-in. They fit no blur, and a mask that hides them
    leaks; both faults only add to the noise, so the lower of the two estimates is the better.
    """

    def measure(mask: np.ndarray | None) -> Spectrum:
        if len(kernels) == 1:
            return measure_spectrum(windows, kernels[0], mask)
        shown = (i for i in range(len(kernels)) if mask is None or mask[i].mean() > 0.01)
        return Spectrum.joined(
            [
                measure_spectrum(
                    windows[i : i + 1], kernels[i], mask if mask is None else mask[i : i + 1]
                )
                for i in shown
            ]
        )

    spectra = [measure(None)]
    if hidden is not None:  # a stand-in has neither noise nor detail
        spectra = [replace(spectra[0], power=spectra[0].power / max(1 - hidden.mean(), 0.01))]
    marks = [marked for marked in (clipped, hidden) if marked is not None]
    if marks and (mask := clear_of(reduce(np.logical_or, marks), kernels[0])) is not None:
        spectra.append(measure(mask))
    quiet = map(quiet_power, windows.swapaxes(0, 1))
    fits = ([_fit_model(s, channel, most) for s in spectra] for channel, most in enumerate(quiet))
    return [min(filter(None, models), key=lambda m: m.noise_std, default=None) for models in fits]


def without_outliers(
    models: Sequence[SpectralModel | None], brightness: np.ndarray, white: float
) -> list[SpectralModel | None]:
    """For a method that discounts outliers: no more noise than most of the windows can hold.

    The misfit of a few lamps would otherwise count as noise all over the picture.
    """
    if min(brightness.shape[1:]) < 5 or not models[0]:
        return list(models)
    middle, rows, columns = brightness[:, 2:-2, 2:-2], brightness[:, :, 2:-2], brightness[:, 2:-2]
    detail = 4 * middle - rows[:, 4:] - rows[:, :-4] - columns[..., 4:] - columns[..., :-4]
    usual = float(np.quantile(np.abs(detail[:, ::3]), 0.7)) / 20**0.5  # σ, for white noise
    share = min(math.hypot(_ROUGH * white, _GRAINY * usual) / models[0].noise_std, 1)
    return [model and replace(model, noise_std=share * model.noise_std) for model in models]


def quiet_power(windows: np.ndarray) -> float:
    """The most power that grain can have in its band, by the quieter blocks. Volumes have none.

    A pattern is everywhere too. But it has peaks, so its median power is far below its mean.
    """
    if windows.ndim > 3 or min(windows.shape[1:]) < 2 * _BLOCK:
        return 0.0
    blocks = sliding_window_view(windows, (_BLOCK, _BLOCK), (1, 2))[:, ::_BLOCK, ::_BLOCK]
    blocks = blocks.reshape(-1, _BLOCK, _BLOCK)
    blocks = blocks[:: len(blocks) // 200 + 1]
    taper, gradient = (
        np.outer(*[cosine_taper(_BLOCK, 0.5)] * 2),
        penalty_symbol("grad", blocks.shape[1:]),
    )
    power = np.abs(fft.rfft2(taper * (blocks - blocks.mean((1, 2), keepdims=True)))) ** 2
    band = (gradient > _BAND[0]) & (gradient < _BAND[1])
    power = power[:, band] * np.exp(_GRAIN * gradient[band]) / np.sum(taper**2)
    median = np.median(power, axis=1) / math.log(2)
    flatness = min(float(np.median(median / (power.mean(axis=1) + 1e-30))), 1)
    return float(np.quantile(median, _QUIET)) * flatness**2


def _fit_model(spectrum: Spectrum, channel: int, quiet: float) -> SpectralModel | None:
    """None for a picture too small or too flat to have a spectrum. Data should span about 1."""
    power = spectrum.power[channel]
    if len(power) < _FEWEST_BINS or power.max() < 1e-11:
        return None
    fits = (_fit(spectrum, np.maximum(power, 1e-24), most) for most in {0.0, quiet})
    _, scene, noise, wrong = min(fits, key=lambda fit: fit[0])
    misfit = noise + wrong
    std = float(np.sqrt(np.median(misfit)))
    model = SpectralModel(spectrum, power, scene, std)
    gain, gradient = spectrum.gain, spectrum.gradient
    for _ in range(4):
        # How much the error at each frequency reacts to μ.
        weight = gradient / model.best_mu(std, gradient)
        band = spectrum.count * gain * weight / (gain + weight) ** 3
        std = float(np.sqrt(band @ misfit / band.sum()))
    # Under a mild blur that band is the very top of the spectrum, which cameras and codecs clean.
    # Edges live lower down, so the noise there counts too. A wrong size counts little: away
    # from a kernel's zeros it changes the contrast and adds no noise.
    edges = spectrum.count * np.exp(-8 * np.log(gradient / _EDGES) ** 2) + 1e-30
    colour = (
        np.exp(np.average(np.log(noise + np.minimum(wrong, 0.4 * noise)), weights=edges) / 2) / std
    )
    # A few lights in the dark can pass for noise that is stronger than all the picture's slopes.
    most = _MOST_NOISE * float(np.sqrt(np.average(power * gradient, weights=spectrum.count)))
    return SpectralModel(
        spectrum, power, scene, min(std * max(float(colour), 0.8) ** _EDGE_EXPONENT, most)
    )


def _fit(
    spectrum: Spectrum, power: np.ndarray, quiet: float
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The cost; and scene, noise and wrong-size power by bin, by Fisher scoring."""
    gradient = spectrum.gradient
    u, tilt = np.log(gradient / _PIVOT), (spectrum.across - spectrum.down) / gradient
    shape = np.stack([u**0, u, u**2, tilt, spectrum.slant, 2 * tilt**2 - 1])
    colour = np.stack([np.interp(np.sqrt(gradient), _KNOTS, e) for e in np.eye(len(_KNOTS))])

    typical = np.exp(_SCENE @ shape[1:]) * spectrum.seen
    strong = typical >= np.quantile(typical, 0.97)
    weak = typical <= np.quantile(typical, 0.3)
    floor = np.full(len(_KNOTS), np.log(np.median(power[weak])))
    theta = np.r_[
        np.log(np.median((power / typical)[strong])), _SCENE, _SIZE_ERROR, floor, 0, _GRAIN
    ]
    middle, jacobian = np.mean(_BAND), np.empty((len(theta), len(power)))
    for _ in range(40):
        theta[-2:] = theta[-2:].clip((-12, 0.4), (0, 4))  # its log share of the most, and its width
        grain = quiet * np.exp(theta[-2] - _GRAIN * middle - theta[-1] * (gradient - middle))
        scene = np.exp(theta[:6] @ shape)
        signal, noise = scene * spectrum.seen, np.exp(theta[7:-2] @ colour)
        wrong = scene * spectrum.drift * np.exp(theta[6])
        total = signal + wrong + noise + grain
        share = (signal + wrong) / total
        jacobian[:6], jacobian[6] = shape * share, wrong / total
        jacobian[7:-2], jacobian[-2] = colour * (noise / total), grain / total
        jacobian[-1] = jacobian[-2] * (middle - gradient)
        precision = 1 / (1 / spectrum.samples + (_SCENE_SCATTER * share) ** 2 + _NOISE_SCATTER**2)
        # Means are what matters, but one bin with a periodic pattern must not carry the fit.
        excess = np.minimum(power / total - 1, 3 + np.log(np.maximum(power / total / 4, 1)))
        weighted = jacobian * precision
        prior, expected = _prior(theta)
        normal = weighted @ jacobian.T + prior.T @ prior + 1e-3 * np.eye(len(theta))
        pull = weighted @ excess + prior.T @ (expected - prior @ theta)
        normal[-2, -2] += 1e9 if theta[-2] == 0 and pull[-2] > 0 else 0.1  # held at its bound
        step = np.linalg.solve(normal, pull)
        theta += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 0.01:
            break
    deviance = 2 * precision @ (excess - np.log(power / total))
    cost = deviance + np.sum((prior @ theta - expected) ** 2) + _GRAIN_PENALTY * (quiet > 0)
    return float(cost), scene, noise + grain, wrong


def _prior(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P and p of the penalty ‖P θ − p‖², reweighted at θ to give it heavy tails.

    Print and stars are far from a typical scene, and some kernels are exact. But a kernel that is
    far off in size is unlikely: allowing for it would explain small print away as misfit.
    """
    rows, typical, spread = _gaussian_prior(len(theta))
    tails = np.zeros_like(typical)
    tails[:5], tails[5] = 0.3, 0.7 * (theta[6] < _SIZE_ERROR)
    spread = np.hypot(spread, tails * (rows @ theta - typical))
    return rows / spread[:, None], typical / spread


@cache
def _gaussian_prior(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Combinations of the parameters, with the typical value and the spread of each."""
    slopes = np.diff((eye := np.eye(count))[7:-2], axis=0)
    surprises = np.r_[slopes[:-1] - _COLOUR_CARRY * slopes[1:], slopes[-1:] / 3]
    each = np.ones(len(surprises))
    typical = np.r_[_SCENE, _SIZE_ERROR, 0 * each, _NO_GRAIN, _GRAIN]
    spread = np.r_[_SCENE_SPREAD, _SIZE_SPREAD, _COLOUR_SPREAD * each, 1, _GRAIN_SPREAD]
    return np.r_[eye[1:7], surprises, eye[-2:]], typical, spread
