"""Choose among candidate blurs: the one whose evidence most exceeds the price of its kind."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from trestore.estimate.evidence import Evidence, Verdict
from trestore.estimate.picture import Picture
from trestore.estimate.plausible import is_plausible
from trestore.operators.kernels import Blur

# The freer a kind, the more it can learn of a sharp scene. "No blur" has no evidence and no price.
PRICES = {"gaussian": 0.015, "disk": 0.02, "ellipse": 0.025, "motion": 0.028, "shake": 0.03}
TAP = 0.0001  # a free kernel pays this for each pixel that it covers, too
# And this for each piece beyond the two of a double image. A camera's trail is all of a piece, but
# a kernel that has learnt the rows of a page, or of windows, is scattered.
PIECE = 0.04
STRETCH = 0.001  # for each pixel² of an ellipse's elongation: a long one is a disguised trail
# In linear light the errors of an estimated kernel become black blotches, the more so the longer it
# is. So that curve has a price too, which is reached at this length.
SHADOWS, LONG = 0.010, 24
CONVINCING = 0.04  # evidence from the phase that a wrong trail seldom earns
USUAL_LEAK, SPOT = 0.04, 7
LEAK_DOUBT, PHASE_DOUBT, MOST_DOUBT = 6, 15, 2.0
SIDE, LEAST_SIDE = 560, 360  # of the view of one picture, and of each of several
SMALLEST = 96  # no picture is reduced to fewer pixels a side
WIDEST = 32  # pixels of a view; a wider kernel is weighed on a reduced picture


@dataclass(frozen=True)
class Standing:
    """`lead` is the evidence less the prices of kind and curve. Above 0 the blur beats none."""

    blur: Blur
    verdict: Verdict
    lead: float
    level: int

    @property
    def convinces(self) -> bool:
        """Whether the phase confirms the kernel beyond chance, and it is not scattered."""
        return self.verdict.phase >= CONVINCING and not _scatter(self.blur.kernel)

    @property
    def doubt(self) -> float:
        return doubt_of(self.verdict, self.blur.kind == "shake" and _extent(self.blur) > SPOT)


class Ranking:
    """For pictures that share a blur. `curves` has the price of each `Blur.linear` allowed."""

    def __init__(self, pictures: Sequence[Picture], curves: Mapping[bool, float]) -> None:
        self._pictures, self.curves = pictures, curves
        self._evidence: dict[tuple[int, bool, float], list[Evidence]] = {}
        self._witnessed: dict[Blur, float] = {}
        self._standings: dict[tuple[Blur, int], Standing] = {}

    def best(self, blurs: Sequence[Blur], widest: int = WIDEST) -> Standing:
        """From the narrowest up, each meets the best so far on a view that suits the wider.

        A reduced view hides most of the evidence for a small blur, and on it a free kernel that has
        learnt a repeating scene would win. So a fitted shape may stand on its own view instead.
        """
        champion, *others = sorted(blurs, key=_extent)
        for blur in others:
            level = self._level(blur, widest)
            levels = {level} if champion.kind == "shake" else {level, self._level(champion, widest)}
            if self.standing(blur, level).lead > max(
                self.standing(champion, n).lead for n in levels
            ):
                champion = blur
        return self.standing(champion, self._level(champion, widest))

    def witness(self, blur: Blur, share: float) -> None:
        """Note that the first picture's lights have drawn this blur."""
        self._witnessed[blur] = share
        self._standings = {key: s for key, s in self._standings.items() if s.blur is not blur}

    def allows(self, blur: Blur) -> bool:
        """Whether the scene that the blur implies is a plausible one. Lights need not be."""
        if self._witnessed.get(blur) and self.best([blur]).verdict.lights > CONVINCING:
            return True
        scale = 2 ** (-self._level(blur, WIDEST) / 2)
        view, kernel = self._pictures[0].view(scale, SIDE), reduced_kernel(blur.kernel, scale)
        if is_plausible(view, kernel, free=blur.kind == "shake"):
            return True
        # Print loses more contrast than a free kernel may claim. Mortar is not lopsided.
        trusted = self.best([blur]).convinces and self.is_surely_lopsided(blur)
        return trusted and is_plausible(view, kernel, free=False)

    def is_surely_lopsided(self, blur: Blur) -> bool:
        """Whether the phase speaks clearly for the kernel, and against it turned half a circle."""
        found = self.best([blur])
        turned = self.standing(replace(blur, kernel=blur.kernel[::-1, ::-1]), found.level)
        return found.verdict.phase > CONVINCING and turned.verdict.phase < 0

    def standing(self, blur: Blur, level: int) -> Standing:
        """On the pictures reduced `level` times by √2."""
        if (blur, level) not in self._standings:
            kernel = reduced_kernel(blur.kernel, 2 ** (-level / 2))
            verdicts = [weigh(kernel) for weigh in self._views(level, blur.linear, blur.toe)]
            # One picture can speak very loudly for its own blur, so the median decides.
            verdict = sorted(verdicts, key=lambda v: v.total)[(len(verdicts) - 1) // 2]
            if share := self._witnessed.get(blur):
                verdict = self._with_lamps(verdict, kernel, level, blur.linear).witnessed(share)
            price = price_of(blur, kernel) + self._curve_price(blur)
            self._standings[blur, level] = Standing(blur, verdict, verdict.total - price, level)
        return self._standings[blur, level]

    def _with_lamps(
        self, verdict: Verdict, kernel: np.ndarray, level: int, linear: bool
    ) -> Verdict:
        """Lamps are hidden from the views, but at night they may be all that there is to see."""
        lit = Picture(self._pictures[0].stored, math.inf).view(2 ** (-level / 2), SIDE)
        return replace(
            verdict, spectrum=max(verdict.spectrum, Evidence(lit, linear)(kernel).spectrum)
        )

    def _level(self, blur: Blur, widest: int) -> int:
        side = min(min(picture.shape) for picture in self._pictures)
        wanted, most = math.log2(_extent(blur) / widest), math.log2(side / SMALLEST)
        return max(0, min(math.ceil(2 * wanted), math.floor(2 * most)))

    def _curve_price(self, blur: Blur) -> float:
        risk = SHADOWS * min(_extent(blur) / LONG, 1) * blur.estimated
        prices = {linear: price + risk * linear for linear, price in self.curves.items()}
        return prices[blur.linear] - min(prices.values())

    def _views(self, level: int, linear: bool, toe: float) -> list[Evidence]:
        if (level, linear, toe) not in self._evidence:
            side = max(round(SIDE / len(self._pictures) ** 0.5), LEAST_SIDE)
            views = (picture.view(2 ** (-level / 2), side) for picture in self._pictures)
            self._evidence[level, linear, toe] = [Evidence(view, linear, toe) for view in views]
        return self._evidence[level, linear, toe]


def doubt_of(verdict: Verdict, trail: bool) -> float:
    """How much more gently to restore, as the kernel leaks or its phase scatters the edges."""
    rough = LEAK_DOUBT * (verdict.leak - USUAL_LEAK)
    if trail:  # other kernels have little phase
        rough += PHASE_DOUBT * (CONVINCING - verdict.phase - verdict.lights / 4)
    return round(float(np.clip(1 + rough, 1, MOST_DOUBT)), 2)


def price_of(blur: Blur, kernel: np.ndarray) -> float:
    if blur.kind == "shake":
        return PRICES["shake"] + TAP / float(np.sum(kernel**2)) + PIECE * _scatter(blur.kernel)
    values = blur.parameters
    if stretch := np.ptp(values.get("sigma", [values.get("long", 0), values.get("short", 0)])):
        return PRICES["ellipse"] + STRETCH * float(stretch) ** 2
    return PRICES.get(blur.kind, 0.0)


def _scatter(kernel: np.ndarray) -> float:
    """The islands of light beyond two. One that holds little of it counts for little."""
    kernel = np.pad(kernel / kernel.sum(), 4)
    around = cv2.GaussianBlur(kernel, (0, 0), 1)
    labels = cv2.connectedComponents((around > 0.1 * np.vdot(around, kernel)).view(np.uint8))[1]
    light = np.bincount(labels.ravel(), kernel.clip(0).ravel())[1:] + 1e-12
    shares = light / light.sum()
    return max(float(np.exp(-shares @ np.log(shares))) - 2, 0)


def _extent(blur: Blur) -> int:
    rows, columns = np.nonzero(blur.kernel > 0.02 * blur.kernel.max())
    return 1 + int(max(np.ptp(rows), np.ptp(columns)))


def reduced_kernel(kernel: np.ndarray, scale: float) -> np.ndarray:
    """Each tap shared among its nearest coarse samples."""
    if scale == 1:
        return kernel
    fine = [(np.arange(n) - n // 2) * scale for n in kernel.shape]
    coarse = [np.arange(math.floor(f[0]), 1 - math.floor(f[0]))[:, None] for f in fine]
    down, across = ((1 - np.abs(c - f)).clip(0) for c, f in zip(coarse, fine, strict=True))
    return down @ kernel @ across.T
