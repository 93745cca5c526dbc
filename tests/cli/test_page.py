"""The HTML page: its size and order, and its use in a real browser, where Chromium is installed."""

import html
import json
import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from browser import CHROMIUM, browser
from clips import read
from footage import filmed, luma_clip, panning
from pictures import FAST, blurred_file, call, noise, shown
from PIL import Image
from proposals import propose

from trestore.cli.viewer import data_uri
from trestore.media.images.views import BeforeAfter
from trestore.media.limits import PAGE_BYTES

PAGE = Path("page.html")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    with browser(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def tab(chromium):
    yield chromium
    assert not chromium.seen("Runtime.exceptionThrown")
    loaded = {event["request"]["url"] for event in chromium.seen("Network.requestWillBeSent")}
    assert {url for url in loaded if not url.startswith("data:")} == {PAGE.resolve().as_uri()}


def run_shown(tab):
    """The report of the page's command, as a shell splits it."""
    script = 'trestore() { printf "%s\\0" "$@"; }; ' + tab.of("code", "textContent")
    words = os.fsdecode(subprocess.run(["bash", "-c", script], capture_output=True).stdout)
    done = call(*words.split("\0")[:-1], "--json")
    assert done.status == 0, done.stderr
    return done.reports[0]


def on_screen(tab):
    """The picture after, pixel for pixel, without the line and the box's outline."""
    tab.drag(".split", end=(0, 0.5))
    tab.drag(".zoom")
    hide = ".marks, .slider::after { visibility: hidden }"
    tab.value(f"document.styleSheets[0].insertRule('{hide}')")
    tab.of(".slider", "scrollIntoView()")
    left, top, width, height = np.rint(tab.place(".before img")).astype(int)
    return tab.screenshot()[top : top + height, left : left + width].astype(int)


@pytest.mark.parametrize(("given", "boxed"), [((), False), ((*FAST, "--amount", 0.9), True)])
def test_the_command_that_is_shown_gives_the_picture_that_is_shown(tab, monkeypatch, given, boxed):
    propose(monkeypatch, "gentle")
    blurred_file(name := "./-<b>it's $(touch x)\n.png", (120, 160), 3)
    assert call("deblur", name, *given, "-o", "out/", "--report", PAGE).status == 0
    before, full = shown(name)[0][..., :3], shown(next(Path("out").iterdir()))[0][..., :3]
    tab.open(PAGE)
    tab.drag(".amount", (0.6, 0.5))
    if boxed:
        tab.drag(".frame")
        tab.drag(".slider", (0.1, 0.1), (0.7, 0.85))
        tab.drag(".slider", (0.3, 0.5), (0.05, 0.55))
        assert " --region 0,18,96,90 --amount 0.5" in tab.of("code", "textContent")
    screen, result = on_screen(tab), shown(run_shown(tab)["output"])[0][..., :3]
    assert min(np.abs(result - other).max() for other in (before, full)) > 10
    assert np.abs(screen - result).max() <= 2 + boxed and np.abs(screen - result).mean() < 0.6
    assert not os.path.exists("x") and not tab.value("document.querySelector('b')")


def test_a_clips_command_has_the_box_in_the_whole_frame(tab, monkeypatch):
    monkeypatch.setattr("trestore.jobs.video.views._SIDE", 64)
    source = luma_clip(Path("in.mp4").resolve(), filmed(panning(3)))
    assert call("video", source, *FAST, "--lossless", "-o", "a.mkv", "--report", PAGE).status == 0
    tab.open(PAGE)
    tab.drag(".frame")
    tab.drag(".slider", (0.125, 0.25), (0.875, 0.75))
    assert run_shown(tab)["blur"]["regions"][0]["region"] == [24, 16, 48, 32]
    changed = (read(Path("a.mkv")).luma != read(source).luma).any(axis=0)
    assert changed.sum() == changed[16:48, 24:72].sum() > 1000


def test_any_place_can_be_seen_pixel_for_pixel(tab):
    Image.fromarray(noise((400, 2000))).save("in.png")
    assert call("deblur", "in.png", *FAST, "--report", PAGE).status == 0
    tab.open(PAGE)
    width, height = tab.place(".slider")[2:]

    def after_drag(*drag):
        tab.drag(*drag)
        assert list(tab.place(".after img")) == list(tab.place(".before img"))
        return list(tab.place(".after img") - [*tab.place(".slider")[:2], 0, 0])

    assert width <= 1000 and width / height == pytest.approx(5, rel=0.01)
    under_the_pointer = [0.9 * (width - 2000), 0.8 * (height - 400), 2000, 400]
    assert after_drag(".slider", (0.9, 0.8)) == pytest.approx(under_the_pointer, abs=2)
    dragged = np.add(under_the_pointer, [0.03 * width, 0.1 * height, 0, 0])
    assert after_drag(".slider", (0.1, 0.2), (0.13, 0.3)) == pytest.approx(dragged, abs=2)
    corner = after_drag(".slider", (0.9, 0.9), (0.1, 0.1))[:2]
    assert corner == pytest.approx([width - 2000, height - 400], abs=1)
    assert after_drag(".zoom") == [0, 0, width, height]
    tab.drag(".slider", (0.5, 0.2), (0.25, 0.2))
    assert tab.of(".slider", "style.getPropertyValue('--split')") == "25%"


def batch(monkeypatch):
    propose(monkeypatch, "none", "shake")
    os.makedirs("in/more")
    for name in ("in/a.png", "in/more/b.jpg"):
        blurred_file(name, (60, 400), 3)
    Path("in/c.png").write_text("no picture")
    options = "--method tikhonov --format same --quality 90 --recursive --skip-unchanged -o out"
    assert call("deblur", "in", *options.split(), "--report", PAGE).status == 1
    return PAGE.read_text("utf-8")


def test_the_index_has_the_changed_pictures_first_and_each_its_own_command(monkeypatch):
    text = batch(monkeypatch)
    assert re.findall(r"<strong>(.*?)</strong>(.*?)</a>", text) == [
        ("b.jpg", "blurred, restored"),
        ("a.png", "blurred, left as it is"),
        ("c.png", "failed"),
    ]
    assert re.findall("<h2>in/(.*?)<", text) == ["more/b.jpg", "a.png", "c.png"]
    assert "300.00 dB" not in text and text.count("<th>PSNR") == text.count('alt="after"') == 1
    setups = (json.loads(html.unescape(own)) for own in re.findall('data-setup="(.*?)"', text))
    reports = [call(*shlex.split(own["command"])[1:], "--json").reports[0] for own in setups]
    assert [own["output"] for own in reports] == ["out/more/b_restored.jpg", "out/a_restored.png"]


def test_it_fits_a_phone_and_the_index_leads_to_each_picture(tab, monkeypatch):
    batch(monkeypatch)
    tab.open(PAGE, 360, 640)
    assert tab.value("[innerWidth, document.documentElement.scrollWidth]") == [360, 360]
    tab.drag("nav a:nth-child(2)")
    assert tab.of(":target h2", "textContent") == "in/a.png"
    tab.drag(":target .frame")
    assert (
        "in/a.png" in (command := tab.of(":target code", "textContent")) and "--region" in command
    )


def test_thirteen_pictures_of_a_megapixel_take_under_10_mb(monkeypatch):
    sharp = Image.open(Path(__file__).parents[2] / "sample_data" / "colour_sharp.png")
    picture = np.tile(sharp.convert("RGB"), (4, 3, 1))[:1024, :1024] + 0.0
    grain = np.random.default_rng(0).normal(0, 2, (2, *picture.shape))
    before, after = (Image.fromarray(np.uint8(own.clip(0, 255))) for own in picture + grain)
    view, done = BeforeAfter.of("", before, after, before.size, PAGE_BYTES // 13), []
    monkeypatch.setattr("trestore.jobs.looks.before_and_after", lambda _, n: done.append(n) or view)
    propose(monkeypatch, "varying")
    for number in range(13):
        blurred_file(f"{number}.png", (24, 24))
    assert call("deblur", ".", "--method", "tikhonov", "--report", PAGE).status == 0
    assert done == pytest.approx([PAGE_BYTES / 13] * 13, abs=1)
    assert PAGE.stat().st_size < 10e6
    assert data_uri(view.after) in PAGE.read_text("utf-8")
