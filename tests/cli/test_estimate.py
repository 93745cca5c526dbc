"""`trestore estimate`: verdicts, tables, and flags that repeat the result."""

import csv
import io
import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from pictures import blurred_file, call, shown
from PIL import Image, ImageFilter, ImageOps
from proposals import propose
from scipy import ndimage
from support import photograph, run, scene

from trestore.operators.kernels import disk

SHARP = Image.open(Path(__file__).parents[2] / "sample_data" / "colour_sharp.png").crop(
    (180, 60, 372, 252)
)
SOFT = SHARP.filter(ImageFilter.GaussianBlur(2.5))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blurred_file("in.png", (64, 80), 3)


def estimated(*arguments):
    done = call("estimate", *arguments, "--json")
    assert done.status == 0, done.stderr
    return done.reports[0]


def difference(name, one, other):
    """The greatest, in levels, between the results under two lists of options."""
    for output, options in (("a.png", one), ("b.png", other)):
        assert call("deblur", name, "-o", output, *options).status == 0
    return np.abs(shown("a.png")[0] - shown("b.png")[0]).max()


def test_a_folder_as_a_table_that_sorts():
    os.mkdir("photos")
    SOFT.save('photos/=a,"soft".jpg', quality=95)
    SHARP.save("photos/b.png")
    Image.new("L", (64, 64), 99).save("photos/c.png")
    Path("photos/d.png").write_text("no picture")
    os.chdir("photos")
    names = sorted(os.listdir())
    done = call("estimate", *names, "--quick", "--csv", "--jobs", 2)
    soft, sharp, flat, broken = csv.DictReader(io.StringIO(done.stdout))
    assert done.status == 1 and "not an image" in broken["error"]
    assert soft["input"] == f"'{names[0]}" and flat["verdict"] == "unknown"
    assert soft["verdict"] == "blurred" and float(soft["blur_width"]) > 2
    assert float(sharp["blur_width"]) < 2 and float(soft["blurred_share"]) > 0.9
    lines = call("estimate", ".", "--quick").stdout.splitlines()
    assert (
        lines[1].split()[:2] == ["blurred", f"{float(soft['blur_width']):.2f}"] and len(lines) == 4
    )


def test_a_portrait_is_culled_after_a_shaken_picture():
    sharp = Image.open(Path(__file__).parents[2] / "sample_data" / "colour_sharp.png")
    portrait = sharp.filter(ImageFilter.GaussianBlur(5))
    portrait.paste(sharp.crop((180, 60, 372, 252)), (180, 60))
    portrait.save("portrait.png")
    Image.fromarray(ndimage.uniform_filter1d(np.asarray(sharp), 5, axis=1)).save("shaken.png")
    table = call("estimate", "portrait.png", "shaken.png", "--quick").stdout
    portrait, shaken = (np.float64(line.split()[1:4]) for line in table.splitlines()[1:])
    assert portrait[0] > shaken[0] >= shaken[2] > 2 * portrait[2]


def test_sharp_photographs_sort_before_nine_in_ten_blurred_ones(shared_data):
    def widths(*paths):
        return [
            own["sharpest_width"] for own in call("estimate", *paths, "--quick", "--json").reports
        ]

    sharp = widths(shared_data / "bokeh", *shared_data.glob("cameras/sharp_*"))
    blurred = widths(*sorted(shared_data.glob("wild/*"))[::5])
    assert np.mean(np.greater(blurred, max(sharp))) >= 0.9


def test_quick_loads_no_solver_and_gives_only_the_verdict():
    SOFT.save("soft.png")
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    source = Path("soft.png").read_bytes()
    done = run("estimate", "-", "--quick", "--json", input=source, text=False, env=environment)
    assert b'"verdict": "blurred"' in done.stdout and b"noise_std" not in done.stdout
    assert b"onnxruntime" in done.stderr
    for module in (b" numba", b"estimate.stars", b"restore.plan", b"solvers.priors"):
        assert module not in done.stderr


@pytest.mark.parametrize("screened", [0, 10**9])
def test_a_mount_does_not_pass_for_a_sharp_part(monkeypatch, screened):
    monkeypatch.setattr("trestore.restore.verdicts._SCREENED", screened)
    ImageOps.expand(SOFT.point(lambda v: v // 2 + 100), 30).save("mounted.png")
    assert estimated("mounted.png", "--quick")["verdict"] == "blurred"


def test_regions_have_their_own_verdicts():
    both = Image.new("RGB", (384, 192))
    both.paste(SOFT), both.paste(Image.fromarray(np.uint8(255 * scene(192, 192, 3))), (192, 0))
    both.save("both.png")
    left, right = ("--region", "0,0,192,192"), ("--region", "192,0,192,192")
    words = [estimated("both.png", "--quick", *o)["verdict"] for o in (left, right, left + right)]
    assert words == ["blurred", "sharp", "partly-blurred"]


@pytest.mark.parametrize(
    "line",
    ["--estimate disk", "--no-linear-light", "--method tv", "--save-psf k.npy", "--csv --json"],
)
def test_quick_refuses_what_it_would_ignore(line):
    assert call("estimate", "in.png", "--quick", *line.split()).status == 2


def test_the_flags_of_a_real_search_repeat_its_result():
    blurred, _ = photograph(scene(136, 136), disk(3).kernel, 0.004)
    Image.fromarray(np.uint8(np.rint(255 * blurred))).save("disk.png")
    found = estimated("disk.png", "--estimate", "disk")
    assert found["flags"].startswith("--disk") and found["verdict"] == "blurred"
    assert difference("disk.png", ["--estimate", "disk"], shlex.split(found["flags"])) <= 1


@pytest.mark.parametrize(
    "kind, options, saving, start",
    [
        ("gentle", "", "", "--sigma 1.1,1.3"),
        ("gentle", "--method tAT --region 10,5,60,50", "", "--sigma"),
        ("in light", "--method tikhonov", "", "--motion 4.5,30 --linear-light"),
        ("shake", "", "--save-psf 'a kernel.npy'", "--psf 'a kernel.npy'"),
        ("shake", "", "--save-psf k.tif", "--psf k.tif"),
        ("varying", "", "--save-psf-grid g.npy", "--psf-grid g.npy"),
    ],
)
def test_the_flags_give_the_same_picture(monkeypatch, kind, options, saving, start):
    searches = propose(monkeypatch, kind)
    found = estimated("in.png", *options.split(), *shlex.split(saving))
    assert found["flags"].startswith(start) and not found["warnings"]
    assert difference("in.png", options.split(), shlex.split(found["flags"])) <= 1
    assert len(searches) == 2


@pytest.mark.parametrize(
    "kinds, options, reason",
    [
        (["gated"], "", "trained network"),
        (["local"], "--all-in-focus --save-psf k.npy", "trained network"),
        (["shake"], "--uniform", "--save-psf writes"),
        (["varying"], "--save-psf k.npy", "another kernel"),
        (["own curve"], "", "another tone curve"),
        (["gentle", "shake"], "--region 0,0,40,60 --region 40,0,40,60", "each region"),
    ],
)
def test_it_says_when_no_flags_can(monkeypatch, kinds, options, reason):
    propose(monkeypatch, *kinds)
    found = estimated("in.png", *options.split())
    assert "no flags can" in found["warnings"][-1] and reason in found["warnings"][-1]
    assert found["flags"] == options.removesuffix("--save-psf k.npy").strip()
    assert found["learned"] == (kinds == ["local"])


@pytest.mark.parametrize("options", ["", "--uniform", "--method tv", "--all-in-focus"])
def test_it_searches_as_deblur_does(monkeypatch, options):
    requests = propose(monkeypatch, "none")
    for command in ("estimate", "deblur"):
        assert call(command, "in.png", *options.split()).status == 0
    assert requests[0] == requests[1] and requests[0].network == (options in ("", "--all-in-focus"))


def with_runtime(source, *arguments):
    """Run the command with a stand-in for ONNX Runtime, and its switch unset."""
    SOFT.save("soft.png")
    Path("stand-in").mkdir(exist_ok=True)
    Path("stand-in/onnxruntime.py").write_text(source)
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"}
    paths = [str(Path("stand-in").resolve()), *sys.path]
    return run(*arguments, env=environment | {"PYTHONPATH": os.pathsep.join(paths)})


def test_the_runtimes_telemetry_is_off_before_it_loads():
    source = "import os\nprint(os.environ.get('ORT_DISABLE_TELEMETRY'), flush=True)\nos._exit(0)"
    assert with_runtime(source, "estimate", "soft.png", "--quick").stdout.split()[-1] == "1"


def test_without_the_runtime_the_error_names_it_and_a_given_blur_still_works():
    done = with_runtime("raise ImportError('no wheel')", "deblur", "soft.png")
    assert done.returncode and "ONNX Runtime" in done.stderr and "--sigma" in done.stderr
    assert "unexpected" not in done.stderr and "Traceback" not in done.stderr
    assert not with_runtime("1 / 0", "deblur", "soft.png", "--sigma", 2).returncode
