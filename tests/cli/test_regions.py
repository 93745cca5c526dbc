"""`--region` and grey masks, through the command."""

import numpy as np
import pytest
import tifffile
from pictures import FAST, blurred_file, call, shown
from PIL import Image
from support import psnr

SIZE = 80, 100


@pytest.fixture(autouse=True)
def truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return blurred_file("in.png", SIZE, 3)


def change(*options, source="in.png"):
    done = call("deblur", source, "-o", "out.tif", "--float", "--json", *FAST, *options)
    assert done.status == 0, done.stderr
    return tifffile.imread("out.tif") - shown(source)[0][..., :3], done.reports[0]


def inside(*boxes, size=SIZE):
    marks = np.zeros(size, bool)
    for x, y, w, h in boxes:
        marks[y : y + h, x : x + w] = True
    return marks


def flags(*boxes):
    return [word for box in boxes for word in ("--region", ",".join(map(str, box)))]


def test_each_box_is_restored_and_nothing_else_changes(truth):
    boxes = (5, 10, 40, 50), (60, 40, 40, 40)
    changed, report = change(*flags(*boxes))
    assert not changed[~inside(*boxes)].any()
    assert [own["region"] for own in report["blur"]["regions"]] == list(map(list, boxes))
    before = shown("in.png")[0][..., :3]
    for marks in map(inside, boxes):
        assert psnr((before + changed)[marks], truth[marks]) > psnr(before[marks], truth[marks]) + 1


def test_a_box_fades_at_its_edge_but_not_at_the_frames():
    size = np.abs(change(*flags((0, 0, 60, 60)))[0]).mean(axis=2)[:60, :60]
    assert max(size[-1].mean(), size[:, -1].mean()) < 0.05 * size.mean()
    assert min(size[0].mean(), size[:, 0].mean()) > 0.5 * size.mean()


def test_where_boxes_overlap_nothing_is_sharpened_twice():
    box = 10, 10, 60, 60
    once, twice = (change(*flags(*[box] * count))[0][20:60, 20:60] for count in (1, 2))
    np.testing.assert_allclose(twice, once, atol=1e-3)
    both = change(*flags((0, 0, 70, 80), (30, 0, 70, 80)))[0]
    assert np.abs(both - change()[0]).mean() < 0.15 * np.abs(both).mean()


@pytest.mark.parametrize(
    "box, status, words",
    [
        ("70,10,31,20", 1, "100 wide and 80 high"),
        ("10,70,20,11", 1, "reaches outside"),
        ("10,10,3,3", 1, "in --region 10,10,3,3, the kernel"),
        ("-1,0,20,20", 2, "X in --region"),
        ("0,0,0,20", 2, "W in --region"),
    ],
)
def test_a_bad_box_is_refused(tmp_path, box, status, words):
    done = call("deblur", "in.png", *FAST, "--region", box)
    assert done.status == status and words in done.stderr
    assert not (tmp_path / "in_restored.png").exists()


@pytest.mark.parametrize("orientation", [3, 5, 6])
def test_a_box_is_as_displayed(orientation):
    (exif := Image.Exif())[274] = orientation
    Image.open("in.png").save("turned.jpg", exif=exif, quality=98)
    changed = change(*flags(box := (4, 30, 36, 48)), source="turned.jpg")[0].any(axis=2)
    marks = inside(box, size=changed.shape)
    assert not changed[~marks].any() and changed[marks].mean() > 0.9


@pytest.mark.parametrize("blur", [FAST, ("--sigma", "1,1.2,1.2", "--method", "tikhonov")])
def test_a_box_goes_through_every_page_of_a_stack(blur):
    stack = np.moveaxis(shown("in.png")[0][..., [0, 1, 2, 1, 0, 1]], 2, 0).astype(np.float32)
    tifffile.imwrite("stack.tif", stack, photometric="minisblack")
    assert call("deblur", "stack.tif", *blur, *flags(box := (20, 10, 50, 40))).status == 0
    changed = tifffile.imread("stack_restored.tif") != stack
    assert not changed[:, ~inside(box)].any() and changed[:, inside(box)].mean(axis=1).min() > 0.9


@pytest.mark.parametrize("dtype, top", [("u1", 255), ("u1", 100), ("u2", 60000)])
def test_a_grey_mask_gives_each_pixel_its_share(dtype, top):
    levels = np.linspace(top / 10, top, SIZE[1]).astype(dtype) * np.ones((SIZE[0], 1), dtype)
    Image.fromarray(levels).save("mask.png")
    expected = change()[0] * (levels / top)[..., None]
    np.testing.assert_allclose(change("--mask", "mask.png")[0], expected, atol=1e-3)


def test_a_mask_and_a_box_both_hold():
    levels = np.full(SIZE, 255, np.uint8)
    levels[:, :40], levels[:20] = 51, 0
    Image.fromarray(levels).save("grey.png")
    Image.fromarray(levels > 0).save("hard.png")
    box = flags((10, 10, 70, 60))
    grey, hard = (change("--mask", name, *box)[0] for name in ("grey.png", "hard.png"))
    assert not grey[:20].any() and not grey[:, 80:].any() and np.abs(hard).max() > 5
    np.testing.assert_allclose(grey, hard * (levels / 255)[..., None], atol=1e-3)


def test_clear_pixels_in_a_box_stay():
    samples = shown("in.png")[0].astype(np.uint8)
    samples[30:40, 30:40] = 9, 9, 9, 0
    Image.fromarray(samples).save("clear.png")
    assert call("deblur", "clear.png", *FAST, *flags((20, 20, 50, 50))).status == 0
    result = np.asarray(Image.open("clear_restored.png"))
    assert (result[30:40, 30:40] == (9, 9, 9, 0)).all() and (result != samples).any()
