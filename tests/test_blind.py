"""A seeded part of benchmarks/blind.py, through the bare command, with a floor for each picture."""

import pytest
from blind import drawn_gain
from cases import KINDS, Cases
from pictures import call
from PIL import Image

FLOORS = {
    **dict.fromkeys(["sharp", "thumbnail", "sky", "portrait", "panning"], -0.1),
    **dict.fromkeys(["grain", "enlarged", "plot", "relief", "dots"], -0.1),
    "paper": 1.5,
    "soft": 4,
    "defocus": 3.5,
    "page": 1.8,
    "wall": 3,
    "halftone": 2.4,
    "edges": 2.5,
    "missed": 2.6,
    "mover": 1.5,
    "tilt": 3,
    "corners": 1.8,
    "shake": 4.5,
    "night": 6,
    "roll": 2,
    "dust": 0.7,
    "screenshot": 1,
}
SIDES = {"shake": 320, "night": 320, "roll": 400, "tilt": 320, "corners": 320}


@pytest.mark.parametrize("kind", KINDS)
def test_gain(kind, tmp_path):
    case = getattr(Cases(0, SIDES.get(kind, 192)), kind)()
    Image.fromarray(case.pixels).save(tmp_path / "in.png")
    (report,) = call("deblur", tmp_path / "in.png", "--json").reports
    assert drawn_gain(report, case) > FLOORS[kind], report["blur"]
