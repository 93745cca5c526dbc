"""`trestore compare --vary`."""

import csv
import io

import numpy as np
import pytest
from pictures import blurred_file, call, shown
from PIL import Image
from proposals import BLURS, propose

from trestore.estimate.finding import Finding

FIGURES = "method", "learned", "blur", "linear_light", "mu", "psnr", "fit_psnr"
SCORED = "in.png", "--reference", "sharp.png", "--json"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(blurred_file("in.png", (64, 80), 3)).save("sharp.png")


def is_on_sheet(picture, zoom):
    sheet, panel = shown("in_compared.png")[0], picture.repeat(zoom, 0).repeat(zoom, 1)
    corners = np.argwhere((sheet == panel[0, 0]).all(axis=2))
    return any(
        np.array_equal(sheet[y:, x:][: len(panel), : panel.shape[1]], panel) for y, x in corners
    )


def assert_as_deblur(rows, *options, width=80):
    for row, own in zip(rows, options, strict=True):
        (report,) = call("deblur", *SCORED, *own.split()).reports
        assert [row[key] for key in FIGURES] == [report[key] for key in FIGURES]
        assert is_on_sheet(shown("in_restored.png")[0][:, :width], -(-240 // width))


@pytest.mark.parametrize("kind", ["gentle", "learned", "local"])
def test_strengths_are_deblurs_with_one_search(monkeypatch, kind):
    requests = propose(monkeypatch, kind)
    rows = call("compare", *SCORED, "--vary", "strength=0.5,2").reports
    assert [request.network for request in requests] == [True]
    assert [row["vary"] for row in rows] == [{"strength": 0.5}, {"strength": 2}]
    assert_as_deblur(rows, "--strength 0.5", "--strength 2")


@pytest.mark.parametrize(
    "line, trials",
    [
        ("--vary sigma=1,1.5 --band 4", ["--sigma 1 --band 4", "--sigma 1.5 --band 4"]),
        ("--vary disk=1.5,2", ["--disk 1.5", "--disk 2"]),
        ("--vary length=3,4 --motion 9,20", ["--motion 3,20", "--motion 4,20"]),
        ("--vary angle=-10,90 --motion 3,0", ["--motion 3,-10", "--motion 3,90"]),
    ],
)
def test_sizes_are_deblurs(line, trials):
    rows = call("compare", *SCORED, "--method", "tikhonov", *line.split()).reports
    assert_as_deblur(rows, *(f"--method tikhonov {own}" for own in trials))


@pytest.mark.parametrize("region", ["", "--region 0,0,64,64"])
def test_each_likely_blur_is_labelled_with_the_options_that_give_it(monkeypatch, region):
    finalists = tuple(BLURS[name] for name in ("own curve", "local", "in light", "varying"))

    def find_blur(*_):
        return Finding(BLURS["shake"], estimated=True, finalists=finalists)

    monkeypatch.setattr("trestore.estimate.blur.find_blur", find_blur)
    shared = f"--method tikhonov {region}"
    rows = call("compare", *SCORED, *shared.split(), "--vary", "blur").reports
    found = ["", "--disk 2", "--motion 4.5,30", "--estimate shake"]
    labels = found + [f"--disk {radius}" for radius in (1.2, 1.6, 2.5, 3.2)]
    assert [row["vary"]["blur"] for row in rows] == labels
    assert_as_deblur(rows, *(f"{shared} {label}" for label in labels), width=76 if region else 80)
    table = call("compare", "in.png", *shared.split(), "--vary", "blur").stdout
    assert "\nautomatic " in table and "\n--motion 4.5,30 " in table


def test_what_is_not_given_of_a_motion_is_found_once(monkeypatch):
    requests = propose(monkeypatch, "in light", "none")
    options = "--methods", "tikhonov", "--vary", "length=3,5"
    rows = call("compare", *SCORED, *options).reports
    assert [(row["blur"]["length"], row["blur"]["angle"]) for row in rows] == [(3, 30), (5, 30)]
    assert [request.kind for request in requests] == ["motion"]
    done = call("compare", *SCORED, *options)
    assert done.status == 1 and "give it with --motion" in done.stderr


def test_tables_name_the_values_and_a_failure_is_one_rows():
    options = "in.png", "--method", "tikhonov", "--vary", "disk=1.5,2,200"
    done = call("compare", *options)
    assert done.status == 1 and "disk 200: the kernel" in done.stderr
    assert "\ndisk 1.5 " in done.stdout and "\ndisk 2 " in done.stdout
    rows = csv.DictReader(io.StringIO(call("compare", *options, "--csv").stdout))
    assert [float(row["disk"]) for row in rows] == [1.5, 2]


def test_the_sheet_shows_a_region_and_not_the_middle():
    options = "in.png", "--sigma", 1.2, "--method", "tikhonov", "--region", "0,0,40,40"
    call("compare", *options, "--vary", "strength=2")
    call("deblur", *options, "--strength", 2)
    assert is_on_sheet(shown("in_restored.png")[0][:48, :48], 5)


@pytest.mark.parametrize(
    "line",
    [
        "--vary strength=1,2 --strength 1",
        "--vary strength=1,2 --methods tv,patch",
        "--vary strength=1,2 --mu 3",
        "--vary strength=1,0",
        "--vary sigma=1,2 --disk 3",
        "--vary disk=1,2 --simulate",
        "--vary length=1,2 --sigma 2",
        "--vary angle=1,2 --estimate disk",
        "--all-in-focus",
        "--vary blur --disk 3",
        "--vary blur --estimate disk",
        "--vary blur --simulate",
        "--vary blur --region 0,0,9,9 --region 9,9,9,9",
    ],
)
def test_contradictions_are_usage_errors(line):
    assert call("compare", "in.png", *line.split()).status == 2


def test_the_network_is_kept_from_measurements():
    np.save("bands.npy", np.random.default_rng(0).random((48, 48, 2)))
    done = call("compare", "bands.npy", "--sigma", 1, "--methods", "learned")
    assert done.status == 1 and "never for volumes" in done.stderr
