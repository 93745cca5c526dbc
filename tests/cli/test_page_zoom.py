"""The HTML page in a real browser, where Chromium is installed."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from pictures import FAST, call, noise
from PIL import Image

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
OFFLINE = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync"""
#: Acts as a user does, and leaves in the title where the two pictures were after each step.
USER = """<script>addEventListener("load", () => {
  const frame = document.querySelector(".slider"), box = frame.getBoundingClientRect(), seen = [];
  const at = (type, [x, y]) => frame.dispatchEvent(
    new PointerEvent(type, {bubbles: true, clientX: box.left + x, clientY: box.top + y}));
  const look = () => seen.push([...frame.querySelectorAll("img")].map(image => {
    const own = image.getBoundingClientRect();
    return [own.left - box.left, own.top - box.top, own.width, own.height];
  }));
  const drag = (from, to) => {
    at("pointerdown", from), at("pointermove", to), at("pointerup", to), look();
  };
  look();
  drag([0.9 * box.width, 0.8 * box.height], [0.9 * box.width, 0.8 * box.height]);
  drag([50, 20], [80, 30]);
  drag([50, 20], [-9000, -9000]);
  document.querySelector("button").click();
  look();
  drag([box.width / 2, 20], [box.width / 4, 20]);
  document.title = JSON.stringify([seen, frame.style.getPropertyValue("--split")]);
});</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_any_place_can_be_seen_pixel_for_pixel(tmp_path):
    Image.fromarray(noise((400, 2000))).save(tmp_path / "in.png")
    page = tmp_path / "page.html"
    assert call("deblur", tmp_path / "in.png", *FAST, "--report", page).status == 0
    page.write_text(page.read_text("utf-8").replace("</body>", f"{USER}</body>"), "utf-8")
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [CHROMIUM, *OFFLINE.split(), *["--no-sandbox"] * root, "--dump-dom", page.as_uri()]
    command.append(f"--user-data-dir={tmp_path / 'profile'}")
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    steps, split = json.loads(html.unescape(re.search("<title>(.*?)</title>", shown)[1]))
    assert all(after == before for after, before in steps)

    whole, clicked, dragged, at_the_corner, again, _ = (after for after, _ in steps)
    width, height = whole[2:]
    assert width < 1000 and width / height == pytest.approx(5, rel=0.01)
    under_the_pointer = [0.9 * (width - 2000), 0.8 * (height - 400), 2000, 400]
    assert clicked == pytest.approx(under_the_pointer, abs=2)
    assert dragged[:2] == pytest.approx([clicked[0] + 30, clicked[1] + 10], abs=0.1)
    assert at_the_corner[:2] == pytest.approx([width - 2000, height - 400], abs=1)
    assert again == whole and split == "25%"
