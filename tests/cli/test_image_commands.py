"""`blur`, `estimate`, `compare` and the HTML report."""

import base64
import csv
import io
import re
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from pictures import FAST, blurred_file, call, shown
from PIL import Image
from scipy import ndimage
from support import run, scene

from trestore.jobs.kernels import load_kernel, save_kernel
from trestore.operators.kernels import motion


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(blurred_file("in.png", channels=3)).save("sharp.png")
    return tmp_path


def test_blur_convolves_and_adds_the_seeded_noise():
    sharp = scene(90, 100)
    np.save("sharp.npy", sharp)
    options = ("--sigma", 2, "--boundary", "periodic", "--noise-std", 0.01)
    for name, seed in (("a.npy", 1), ("b.npy", 1), ("c.npy", 2)):
        assert call("blur", "sharp.npy", "-o", name, *options, "--seed", seed).status == 0
    added = np.load("a.npy") - ndimage.gaussian_filter(sharp, 2, mode="wrap")
    assert added.std() == pytest.approx(0.01, rel=0.05)
    assert np.array_equal(np.load("a.npy"), np.load("b.npy"))
    assert not np.array_equal(np.load("a.npy"), np.load("c.npy"))


def test_linear_light_undoes_a_blur_that_happened_in_linear_light():
    Image.fromarray(np.uint8(255 * (scene(64, 64) > 0.5)) // 5 * 4 + 20).save("sharp.png")
    options = ("--sigma", 1.2, "--noise-std", 0.002, "--json")
    assert call("blur", "sharp.png", "-o", "in.png", "--linear-light", *options).status == 0
    command = ("deblur", "in.png", "--reference", "sharp.png", "--method", "tv", *options)
    plain, linear = (call(*command, *more).reports[0] for more in ([], ["--linear-light"]))
    assert linear["psnr"] > plain["psnr"] + 1


def test_simulate_scores_against_the_input():
    (report,) = call("deblur", "sharp.png", "--simulate", *FAST, "--json").reports
    assert report["psnr"] > report["input_psnr"] + 1


@pytest.mark.parametrize("suffix", [".npy", ".tif", ".fits", ".pfm", ".png", ".pgm"])
def test_a_saved_kernel_reads_back(folder, suffix):
    kernel = np.pad(motion(9, 30).kernel, ((0, 3), (1, 0)))
    save_kernel(kernel, folder / f"kernel{suffix}")
    assert np.allclose(load_kernel(folder / f"kernel{suffix}"), kernel, rtol=0, atol=2e-6)


def test_estimate_goes_on_after_a_failure():
    done = call("estimate", "missing.png", "in.png", "--quick", "--json")
    assert done.status == 1 and ["error" in report for report in done.reports] == [True, False]


@pytest.mark.parametrize(
    "problem", [("in.png", "--reference", "sharp.png"), ("sharp.png", "--simulate"), ("in.png",)]
)
def test_compare_gives_the_figures_of_deblur(problem):
    options = (*problem, "--sigma", 1.2, "--json")
    rows = call("compare", *options, "--methods", "tat,tv", "--reg", "L2", "-o", "all.png").reports
    alone = [
        call("deblur", *options, "--method", *m).reports[0]
        for m in (["tAT", "--reg", "L2"], ["tv"])
    ]
    for row, report in zip(rows, alone, strict=True):
        assert all(row[key] == report[key] for key in ("method", "steps", "mu", "psnr", "fit_psnr"))
        assert row["ssim"] is None if len(problem) == 1 else 0.8 < row["ssim"] < 1
    with Image.open("all.png") as picture:
        assert picture.width // 240 == (3 if len(problem) == 1 else 4)


def test_a_kernels_size_is_given_in_one_order_which_is_said(folder):
    np.save("tall.npy", np.outer(np.hanning(9)[1:-1], [1, 2, 1]))
    done = call("deblur", "in.png", "--psf", "tall.npy", *FAST[2:], "--report", "page.html")
    page = (folder / "page.html").read_text("utf-8").split("<body>")[1]
    text = re.sub("<.*?>", " ", page) + done.stdout
    assert re.findall(r"\d+ [x×] \d+.{17}", text) == ["3 x 7 (width x height)"] * 3


def test_compare_calls_fit_by_its_name():
    table = call("compare", "in.png", "--sigma", 1.2, "--methods", "tikhonov").stdout
    assert "fit PSNR" in table and "SSIM" not in table and "in_compared.png" in table


def test_compare_refuses_an_option_that_no_method_honours():
    done = call("compare", "in.png", "--methods", "tv,patch", "--mu", 3)
    assert done.status == 2 and "--mu" in done.stderr


def test_a_name_stays_text_in_csv(folder):
    name = '=SUM(1,2)"x".png'
    (folder / "in.png").rename(name)
    table = call("compare", name, "--sigma", 1.2, "--methods", "tikhonov,tAT", "--csv").stdout
    rows = list(csv.DictReader(io.StringIO(table)))
    assert [(r["input"], r["method"]) for r in rows] == [
        (f"'{name}", m) for m in ("tikhonov", "tAT")
    ]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.elements, self.texts = [], {}
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.elements:
            self.texts.setdefault(self.elements[-1][0], data)


def test_the_page_is_self_contained_and_its_command_repeats_the_run(folder):
    name = "<b>it's $(touch x) &\n\udcff.png"
    (folder / "in.png").rename(name)
    options = ["-o", "out.png", "--sigma", "1.2", "--method", "tAT", "--report", "page.html"]
    assert run("deblur", name, *options).returncode == 0
    page = Page((folder / "page.html").read_text("utf-8"))
    tags = [tag for tag, _ in page.elements]
    assert (
        "b" not in tags and tags.count("polyline") == 3 and page.texts["h2"].startswith("<b>it's")
    )

    links = {a.get("alt"): a[key] for _, a in page.elements for key in ("src", "href") if key in a}
    assert links.keys() == {"before", "after", "kernel"}
    for label, path in (("before", name), ("after", "out.png")):
        embedded = base64.b64decode(links[label].removeprefix("data:image/png;base64,"))
        assert np.abs(shown(io.BytesIO(embedded))[0] - shown(path)[0]).max() <= 1

    echo = 'trestore() { printf "%s\\0" "$@"; }; ' + page.texts["pre"]
    words = subprocess.run(["bash", "-c", echo], capture_output=True).stdout
    assert words.decode(errors="surrogateescape").split("\0")[:-1] == ["deblur", name, *options]
