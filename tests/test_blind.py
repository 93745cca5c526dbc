"""A seeded part of benchmarks/blind.py, through the bare command, with a floor for each picture."""

import pytest
from blind import drawn_gain
from cases import KINDS, Cases
from pictures import call
from PIL import Image

HARMLESS = -0.1
FLOORS = dict.fromkeys(KINDS, HARMLESS) | {
    "soft": 2.0,
}
SIDES = {"shake": 320, "night": 320, "roll": 400, "tilt": 320, "corners": 320}


@pytest.mark.parametrize("kind", KINDS)
def test_gain(kind, tmp_path):
    case = getattr(Cases(0, SIDES.get(kind, 192)), kind)()
    Image.fromarray(case.pixels).save(tmp_path / "in.png")
    (report,) = call("deblur", tmp_path / "in.png", "--json").reports
    print(kind, round(drawn_gain(report, case), 2), report["blur"]["kind"], report["seconds"])
    assert drawn_gain(report, case) > FLOORS[kind], report["blur"]
