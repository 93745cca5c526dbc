"""Where a page draws its images, also from within forms and patterns (ISO 32000, 8.3 and 8.10)."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pikepdf

from trestore.media.pdf.streams import as_list, decoded, limited

_DRAWS = re.compile(rb"\b(?:Do|BI|scn)\b")
_MANY = 2048  # placements, after which only new images are listed; forms can repeat without end
_DEEPEST = 24  # forms within forms
_INLINE = 1024  # bytes; an inline image with fewer is an ornament
_TOUCHING = 1.0  # pixels between strips
_CORNERS = np.array([[0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 1]])


@dataclass(frozen=True, eq=False)
class Placement:
    """`matrix` takes the image's unit square, as row vectors (x, y, 1), onto the page.

    `resources` are those in force where it is drawn.
    """

    image: Any
    matrix: np.ndarray
    resources: Any

    @property
    def area(self) -> float:
        return abs(float(np.linalg.det(self.matrix)))

    @property
    def turn(self) -> tuple[bool, int, int]:
        """To show the samples upright: whether to swap axes, then the steps down and across."""
        along_row, along_column = self.matrix[0, :2] * (1, -1), self.matrix[1, :2] * (-1, 1)
        swapped = bool(abs(along_row[1]) > abs(along_row[0]))
        across, down = (along_column, along_row) if swapped else (along_row, along_column)
        return swapped, -1 if down[1] < 0 else 1, -1 if across[0] < 0 else 1

    def overlap(self, other: Placement) -> float:
        """The area that their bounding boxes share."""
        one, two = (_CORNERS @ own.matrix[:, :2] for own in (self, other))
        sides = np.minimum(one.max(0), two.max(0)) - np.maximum(one.min(0), two.min(0))
        return float(sides.clip(0).prod())

    def continues(self, above: Placement) -> bool:
        """Whether its first row follows the other's last, as in a scan that is cut into strips."""
        pixel = np.linalg.norm(self.matrix[0]) / int(self.image.Width)
        ends = self.matrix[2] + self.matrix[1] - above.matrix[2], self.matrix[0] - above.matrix[0]
        rows = [own.matrix[1] / int(own.image.Height) for own in (self, above)]
        alike = np.linalg.norm(rows[0] - rows[1]) < 0.05 * np.linalg.norm(rows[0])
        return bool(alike and np.abs(ends).max() < _TOUCHING * pixel)


class Finder:
    """For the pages of one file. A form is read once, however often it is drawn."""

    def __init__(self, most_bytes: float) -> None:
        self._most_bytes = most_bytes
        self._forms: dict[tuple[int, int], list[Placement]] = {}
        self._inline = False

    def on(self, page: pikepdf.Page) -> list[Placement]:
        """In the order of drawing, on the page as it is displayed and scaled to an area of 1."""
        contents, self._inline = as_list(page.obj.get("/Contents")), False
        found = self._drawn(contents, page.obj.get("/Resources"), 0)
        if self._inline:  # only an image that is an object can be replaced
            with limited(self._most_bytes):
                page.externalize_inline_images(_INLINE)
            self._forms.clear()
            found = self._drawn(as_list(page.obj.get("/Contents")), page.obj.get("/Resources"), 0)
        left, bottom, right, top = map(float, page.mediabox)
        scale = (abs((right - left) * (top - bottom)) or 1.0) ** -0.5
        clockwise = np.linalg.matrix_power(
            [[0, -1], [1, 0]], int(page.obj.get("/Rotate", 0)) // 90 % 4
        )
        return _moved(found, _matrix([*(scale * clockwise).ravel(), 0, 0]))

    def _drawn(self, contents: list[Any], resources: Any, depth: int) -> list[Placement]:
        matrix, saved, found, seen = np.eye(3), [], list[Placement](), set[object]()
        for operands, operator in self._instructions(contents):
            if operator == "q":
                saved.append(matrix)
            elif operator == "Q" and saved:
                matrix = saved.pop()
            elif operator == "cm":
                matrix = _matrix(operands) @ matrix
            elif operator == "INLINE IMAGE":
                self._inline |= len(operands[0].unparse()) > _INLINE and not operands[0].image_mask
            elif operator in ("Do", "scn") and operands:
                pattern = operator == "scn"  # which lies on the page, whatever the matrix is now
                drawn = named(resources, "/Pattern" if pattern else "/XObject", operands[-1])
                own = self._placements(drawn, resources, depth)
                if len(found) + len(own) > _MANY:
                    own = [placement for placement in own if placement.image.objgen not in seen]
                seen.update(placement.image.objgen for placement in own)
                found += own if pattern else _moved(own, matrix)
        return found

    def _placements(self, drawn: Any, resources: Any, depth: int) -> list[Placement]:
        if not isinstance(drawn, pikepdf.Stream) or depth > _DEEPEST:
            return []
        if drawn.get("/Subtype") == "/Image":
            sized = all(isinstance(n := drawn.get(k), int) and n > 0 for k in ("/Width", "/Height"))
            return [Placement(drawn, np.eye(3), resources)] * sized
        if drawn.objgen not in self._forms:
            self._forms[drawn.objgen] = []  # what it draws if it draws itself
            own = self._drawn([drawn], drawn.get("/Resources", resources), depth + 1)
            self._forms[drawn.objgen] = _moved(own, _matrix(as_list(drawn.get("/Matrix"))))
        return self._forms[drawn.objgen]

    def _instructions(self, contents: list[Any]) -> list[tuple[Any, str]]:
        streams = [stream for stream in contents if isinstance(stream, pikepdf.Stream)]
        text = b"\n".join(decoded(stream, self._most_bytes / len(streams)) for stream in streams)
        if not _DRAWS.search(text):
            return []
        with pikepdf.new() as scratch:
            wanted = "q Q cm Do scn BI ID EI"
            parsed = pikepdf.parse_content_stream(pikepdf.Stream(scratch, text), wanted)
            return [(list(each.operands), str(each.operator)) for each in parsed]


def named(resources: Any, category: str, name: Any) -> Any:
    """An entry of a resource dictionary; None if there is no such entry."""
    entries = resources.get(category) if isinstance(resources, pikepdf.Dictionary) else None
    usable = isinstance(entries, pikepdf.Dictionary) and isinstance(name, pikepdf.Name)
    return entries.get(name) if usable else None  # type: ignore[union-attr]


def _moved(placements: list[Placement], matrix: np.ndarray) -> list[Placement]:
    return [replace(placement, matrix=placement.matrix @ matrix) for placement in placements]


def _matrix(numbers: list[Any]) -> np.ndarray:
    """From PDF's six numbers. Viewers pass over a malformed one."""
    try:
        return np.column_stack([np.reshape([float(n) for n in numbers], (3, 2)), (0, 0, 1)])
    except (TypeError, ValueError):
        return np.eye(3)
