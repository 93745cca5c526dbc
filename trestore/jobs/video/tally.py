"""The report of a clip, gathered as its frames go by."""

from dataclasses import dataclass, field, replace
from typing import Any

from trestore.media.video.frames import Frame
from trestore.operators.widths import principal_widths
from trestore.restore.result import Record
from trestore.restore.scores import Scores
from trestore.solvers.outcome import Run, Stop

_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Done:
    """Restored frames or fields of one shot. `contrast` is that of the frames behind their plan."""

    frames: list[Frame]
    record: Record
    chroma: bool
    shot: int = 0
    hand_held: bool = False
    contrast: float = 1.0
    shutter: float | None = None
    movers: int = 0


@dataclass
class _Use:
    """A blur and a noise, and how much picture they served."""

    width: float
    report: dict[str, Any]
    weight: float = 0.0


@dataclass
class _Shot:
    start: int
    frames: int = 0
    hand_held: bool = False
    shutter: float | None = None
    uses: list[_Use] = field(default_factory=list)


class Tally:
    """Keeps a few numbers for each frame. Adding up Records would copy all before it each time."""

    def __init__(self) -> None:
        self.chroma = False
        self._total: Record | None = None
        self._runs: list[Run] = []
        self._frames: list[dict[str, Any]] = []
        self._shots: dict[int, _Shot] = {}
        self._last = Scores()
        self._warnings: tuple[dict[str, None], dict[str, None]] = {}, {}  # if restored, if not

    def __len__(self) -> int:
        return len(self._frames)

    def add(self, done: Done) -> None:
        frames, record = done.frames, done.record
        self.chroma |= done.chroma
        shot = self._shots.setdefault(done.shot, _Shot(frames[0].number))
        shot.hand_held |= done.hand_held
        shot.shutter = done.shutter or shot.shutter
        use = self._use(shot, record)
        use.weight += len(frames) * done.contrast
        # Of an RGB frame's three solves, green's stands for luma's.
        runs = record.runs[1::3] if len(record.runs) == 3 * len(frames) else record.runs
        kept = list(runs) if len(runs) != len(frames) else []
        for place, (frame, scores) in enumerate(zip(frames, record.frame_scores, strict=True)):
            if self._frames and self._frames[-1]["frame"] == frame.number:  # its second field
                self._frames[-1] |= (self._last + scores).describe()
                continue
            self._last, shot.frames = scores, shot.frames + 1
            kept += [runs[place]] if len(runs) == len(frames) else []
            entry = {"frame": frame.number, "blur": use.report["blur"], "blur_width": use.width}
            self._frames.append(entry | {"movers": done.movers} | scores.describe())
        self._runs += [Run(run.steps, run.mu, run.stop) for run in kept]
        if len(warnings := self._warnings[record.stop == Stop.UNCHANGED]) < _MOST_WARNINGS:
            warnings |= dict.fromkeys(record.warnings)
        total = self._total + record if self._total else record
        stop = self._total.stop if self._total and record.stop == Stop.UNCHANGED else total.stop
        if self._total and self._total.stop == Stop.UNCHANGED:
            stop = record.stop
        self._total = replace(
            total, runs=(Run(0, None, stop),), frame_scores=(total.scores,), warnings=()
        )

    def describe(self) -> dict[str, Any]:
        assert self._total
        shots = [shot for shot in self._shots.values() if shot.frames]
        unchanged = self._total.stop == Stop.UNCHANGED
        return self._total.describe() | {
            **_usual([use for shot in self._shots.values() for use in shot.uses]),
            "steps": [run.steps for run in self._runs],
            "mu": [run.mu for run in self._runs],
            # That a shot was left as it is matters only if all were.
            "warnings": list(self._warnings[unchanged]),
            "frames": len(self),
            "frame_scores": self._frames,
            "shots": [
                {
                    "start": s.start,
                    "frames": s.frames,
                    "hand_held": s.hand_held,
                    "shutter": s.shutter,
                    **_usual(s.uses),
                }
                for s in shots
            ],
        }

    def _use(self, shot: _Shot, record: Record) -> _Use:
        blur = record.blur
        report = {
            "blur": record.found.describe(),
            "linear_light": blur.linear,
            "noise_std": record.noise_std,
        }
        if not shot.uses or shot.uses[-1].report != report:
            shot.uses.append(_Use(round(principal_widths(blur.kernel)[1], 3), report))
        return shot.uses[-1]


def _usual(uses: list[_Use]) -> dict[str, Any]:
    """The blur of median width among those that were removed, with its noise."""
    ranked = sorted([use for use in uses if use.width] or uses, key=lambda use: use.width)
    left = sum(use.weight for use in ranked) / 2
    for use in ranked:
        if (left := left - use.weight) <= 0:
            break
    return use.report
