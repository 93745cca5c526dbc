"""What became of each frame, for the report."""

from typing import Any

_NAMED = 10  # frames that are left out get a warning each, up to so many
_NOTABLE = 0.02  # of the still


class Roster:
    """Frames go by their numbers, and have `names`. `notes` are warnings about all of them."""

    def __init__(self) -> None:
        self.names, self.notes = dict[int, str](), list[str]()
        self._entries, self._unreadable = dict[int, dict[str, Any]](), set[int]()

    def take(self, number: int, weight: float, blur_width: float | None) -> None:
        name = self.names[number]
        self._entries[number] = dict(name=name, weight=weight, blur_width=blur_width, left_out=None)  # noqa: C408

    def leave_out(self, number: int, reason: str, unreadable: bool = False) -> None:
        self.take(number, 0.0, None)
        self._entries[number]["left_out"] = reason
        if unreadable:
            self._unreadable.add(number)

    def describe(self) -> dict[str, Any]:
        entries = [self._entries[number] for number in sorted(self._entries)]
        total = sum(entry["weight"] for entry in entries) or 1.0
        return {
            "frames": sum(not entry["left_out"] for entry in entries),
            "sources": [entry | {"weight": entry["weight"] / total} for entry in entries],
            "unreadable": len(self._unreadable),
        }

    def warnings(self, unmerged: float) -> list[str]:
        report = self.describe()
        left = [
            f"{e['name']} is left out: {e['left_out']}" for e in report["sources"] if e["left_out"]
        ]
        if len(left) > _NAMED:
            left[_NAMED:] = [f"{len(left) - _NAMED} more frames are left out, which --json lists"]
        if report["frames"] == 1:
            left.append("only one frame is left, so it is restored on its own")
        elif unmerged > _NOTABLE:
            left.append(
                f"in {unmerged:.0%} of the still merging could not beat the frame that is sharpest "
                "there, so that frame is shown"
            )
        return left + self.notes
