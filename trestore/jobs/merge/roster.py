"""What became of each frame, for the report."""

from typing import Any

from trestore.jobs.merge.inputs import Entry

_NAMED = 10  # frames that are left out get a warning each, up to so many


class Roster:
    def __init__(self) -> None:
        self._entries: list[dict[str, Any]] = []
        self._unreadable = 0

    @property
    def used(self) -> int:
        return sum(not entry["left_out"] for entry in self._entries)

    def take(self, entry: Entry, weight: float, blur_width: float | None) -> None:
        self._entries.append(
            {"name": entry.name, "weight": weight, "blur_width": blur_width, "left_out": None}
        )

    def leave_out(self, entry: Entry, reason: str) -> None:
        self.take(entry, 0.0, None)
        self._entries[-1]["left_out"] = reason
        self._unreadable += isinstance(entry.picture, Exception)

    def describe(self) -> dict[str, Any]:
        total = sum(entry["weight"] for entry in self._entries)
        sources = [entry | {"weight": entry["weight"] / total} for entry in self._entries]
        return {"frames": self.used, "sources": sources, "unreadable": self._unreadable}

    def warnings(self) -> list[str]:
        left = [f"{e['name']} is left out: {e['left_out']}" for e in self._entries if e["left_out"]]
        if len(left) > _NAMED:
            left[_NAMED:] = [f"{len(left) - _NAMED} more frames are left out, which --json lists"]
        return left + ["only one frame is left, so it is restored on its own"] * (self.used == 1)
