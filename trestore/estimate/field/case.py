"""The case for a camera's path: what the tiles say of it, and the paths nearby that they prefer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from trestore.estimate.ascent import climbed
from trestore.estimate.evidence import Verdict
from trestore.estimate.field import shapes
from trestore.estimate.field.jury import JUDGES, Jury
from trestore.estimate.field.path import Path
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import doubt_of, price_of, reduced_kernel
from trestore.operators.kernels import Blur

_USUAL, _ROOM = 1.5, 4  # pixels by which the spectra move a path's first term, and room for that
_CROSSWISE = 1 / 3  # of the evidence; true trails get less than none, a soft background over half
_STRETCHES, _MOST_STRETCHES = ((1.06, 1.04, 1.04), (1.05, 1, 1)), 4


@dataclass(frozen=True, eq=False)
class Case:
    """A path on the picture at `scale`, and the votes of the jury for its likelier curve."""

    path: Path
    scale: float
    pen: float
    frame: tuple[int, ...]
    juries: Mapping[bool, Jury]
    linear: bool

    @cached_property
    def _kernels(self) -> np.ndarray:
        places = self.juries[self.linear].places
        return self.path.kernels(places, self.path.window(places, self.pen), self.pen)

    @cached_property
    def _verdicts(self) -> list[Verdict]:
        return self.juries[self.linear].verdicts(self._kernels)

    @property
    def votes(self) -> np.ndarray:
        return np.array([verdict.total for verdict in self._verdicts])

    @property
    def evidence(self) -> float:
        return float(self.votes.mean())

    @property
    def verdict(self) -> Verdict:
        return Verdict.mean(self._verdicts)

    @property
    def is_streaked(self) -> bool:
        """Whether the tiles care which way the trails run. What is out of focus does not."""
        crosswise = self.juries[self.linear].weigh(np.rot90(self._kernels, axes=(1, 2)))
        return bool(crosswise.mean() < _CROSSWISE * self.evidence)

    def beats(self, rival: Blur, price: float, margin: float = 0.0) -> bool:
        lead = self.evidence - price
        # Shake blurs everything. A soft background speaks for a blur only in its own tiles.
        if min(lead, np.median(self.votes) - price) <= 0 or not self.is_streaked:
            return False
        if rival.is_identity:
            return True
        theirs = self.hear(rival) - price_of(rival, reduced_kernel(rival.kernel, self.scale))
        return lead > theirs + margin

    def hear(self, rival: Blur) -> float:
        """The same tiles' evidence for another blur."""
        return float(self.juries[rival.linear].hear(rival).mean())

    def stretched(self) -> Case:
        """EM stops short of a path's ends: lengthen it, then its turn, while the evidence grows."""
        case = self
        for factors in _STRETCHES:
            for _ in range(_MOST_STRETCHES):
                if (longer := case._or(Path(case.path.terms * factors))) is case:
                    break
                case = longer
        return case

    def climbed(self) -> Case:
        """The path nearby whose valleys the tiles' spectra show best."""
        path, pen, jury = self.path, self.pen, self.juries[self.linear]
        window = path.window(jury.places, pen) + 2 * _ROOM
        usual = _USUAL * np.arange(1, len(path.terms) + 1)[:, None] ** -0.75

        def moved(values: np.ndarray) -> Path:
            return Path(path.terms + usual * values.reshape(path.terms.shape))

        def draw(values: np.ndarray) -> tuple[np.ndarray, Callable]:
            now = moved(values)
            kernels = now.kernels(jury.places, window, pen)
            return kernels, lambda slopes: (usual * now.slope(jury.places, pen, slopes)).ravel()

        return self._or(moved(climbed(jury.judges, draw, path.terms.size)[0]))

    def turned(self) -> Case:
        """Or the path turned half a circle: the spectra are the same, and the phase decides."""
        return self._or(Path(-self.path.terms))

    def field(self) -> Blur:
        path, pen = Path(self.path.terms / self.scale), self.pen / self.scale
        window = path.window(shapes.places(self.frame, (2, 2)), pen)
        blur = shapes.roll(
            lambda at: path.kernels(at[None], window, pen), self.frame, path.turn, path.turn
        )
        return replace(blur, linear=self.linear, doubt=doubt_of(self.verdict, trail=True))

    def _or(self, path: Path) -> Case:
        """The case for the other path, if that has more evidence."""
        other = replace(self, path=path)
        return other if other.evidence > self.evidence else self


def cases(
    paths: Iterable[tuple[Path, float]], picture: Picture, curves: Mapping[bool, float], pen: float
) -> Iterator[Case]:
    """For each path, with its scale, that enough tiles can judge."""

    @cache
    def juries_at(scale: float) -> dict[bool, Jury]:
        return {linear: Jury(picture, scale, linear) for linear in curves}

    for path, scale in paths:
        juries = juries_at(scale)
        if min(len(jury.places) for jury in juries.values()) >= JUDGES / 3:
            each = (Case(path, scale, pen, picture.shape, juries, linear) for linear in curves)
            yield max(each, key=lambda case: case.evidence - curves[case.linear])
