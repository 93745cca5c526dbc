"""The report of a clip, gathered as its frames go by."""

from dataclasses import replace
from typing import Any

from trestore.media.video.frames import Frame
from trestore.restore.report.result import Record
from trestore.solvers.outcome import Run

_MOST_WARNINGS = 10


class Tally:
    """Keeps a few numbers for each frame. Adding up Records would copy all before it each time."""

    def __init__(self) -> None:
        self._total: Record | None = None
        self._noise = 0.0
        self._runs: list[Run] = []
        self._frames: list[dict[str, Any]] = []

    def __len__(self) -> int:
        return len(self._frames)

    def add(self, frames: list[Frame], record: Record) -> None:
        # Of an RGB frame's three solves, green's stands for luma's.
        runs = record.runs[1::3] if len(record.runs) == 3 * len(frames) else record.runs
        self._runs += [Run(run.steps, run.mu, run.stop) for run in runs]
        self._noise += len(frames) * record.noise_std
        for frame, scores in zip(frames, record.frame_scores, strict=True):
            self._frames.append({"frame": frame.number, **scores.describe()})
        total = self._total + record if self._total else record
        self._total = replace(
            total,
            runs=(Run(0, None, total.stop),),
            frame_scores=(total.scores,),
            warnings=total.warnings[:_MOST_WARNINGS],
        )

    def describe(self) -> dict[str, Any]:
        assert self._total
        return self._total.describe() | {
            "noise_std": self._noise / len(self),
            "steps": [run.steps for run in self._runs],
            "mu": [run.mu for run in self._runs],
            "frames": len(self),
            "frame_scores": self._frames,
        }
