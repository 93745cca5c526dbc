"""The scripts in examples/, run as a user would run them."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def errors_of(monkeypatch, tmp_path, capsys):
    """Runs a script in an empty folder, and gives the relative errors that it prints."""

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.delenv("TRESTORE_TEST_DATA", raising=False)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return list(map(float, re.findall(r"relative error (\S+)", capsys.readouterr().out)))

    return run


def test_the_telescope_has_its_published_errors(shared_data, errors_of):
    errors = errors_of("telescope.py", shared_data / "paper" / "telescope.png")
    assert errors == pytest.approx([0.119, 0.134, 0.135, 0.203], rel=0.03)


def test_the_sheet_shows_a_restored_sample(errors_of, tmp_path):
    printed = errors_of("telescope.py")[0]
    top = np.asarray(Image.open(tmp_path / "telescope_restored.png"), float)[20:320]
    true, *others = np.split(top, 3, axis=1)
    blurred, restored = (np.linalg.norm(other - true) / np.linalg.norm(true) for other in others)
    assert restored == pytest.approx(printed, rel=0.1) and restored < blurred / 4


def test_the_rod(errors_of):
    least_size, least_slope = errors_of("heat.py")
    assert 2 * least_slope < least_size < 0.1
