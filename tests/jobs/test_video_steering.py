"""`--region` and `--amount` in a clip."""

import numpy as np
import pytest
from clips import EXACT, from_planes, read
from footage import GIVEN, filmed, gains, luma_clip, panning, restore
from support import psnr

from trestore.errors import InputError

DEFAULT = {"sigma": 1.5}


def colour_clip(path, settings=EXACT):
    luma, blue, red = (filmed(panning(5, seed=seed)) for seed in range(3))
    blue, red = (64 + plane[:, ::2, ::2] / 2 for plane in (blue, red))
    frames = list(zip(luma, blue, red, strict=True))
    return from_planes(path, frames, settings=settings)


def changes(result, source):
    """Of each plane, for all frames."""
    new, old = (zip(*clip.planes, strict=True) for clip in (result, read(source)))
    return [np.subtract(a, b, dtype=float) for a, b in zip(new, old, strict=True)]


@pytest.mark.parametrize("options", [GIVEN, DEFAULT])
def test_the_amount_is_a_share_of_every_planes_change(tmp_path, options):
    source = colour_clip(tmp_path / "in.mp4")
    full, part, none = (
        changes(restore(source, options | {"amount": x})[1], source) for x in (1, 0.4, 0)
    )
    for all_of_it, some, nothing in zip(full, part, none, strict=True):
        assert np.abs(all_of_it).max() > 4 and not nothing.any()
        assert np.abs(some - 0.4 * all_of_it).max() <= 0.71


@pytest.mark.parametrize(
    ("options", "settings"),
    [(DEFAULT, EXACT), (GIVEN, f"-vf setparams=field_mode=tff {EXACT} -flags +ildct")],
)
def test_only_the_box_changes(tmp_path, options, settings):
    source = colour_clip(tmp_path / "in.mp4", settings)
    report, result = restore(source, options | {"region": (20, 8, 60, 48)})
    assert report["fields"] == (settings != EXACT)
    for change, step in zip(changes(result, source), (1, 2, 2), strict=True):
        inside = change[:, 8 // step : 56 // step, 20 // step : 80 // step]
        assert np.count_nonzero(change) == np.count_nonzero(inside) > inside.size / 4


@pytest.mark.parametrize("method", ["auto", "tikhonov"])
def test_each_box_gets_its_own_blur_and_the_scores_are_of_the_frame(tmp_path, method):
    truth = panning(7, 96, 200)
    seen = np.concatenate([filmed(truth, 1.2)[..., :100], filmed(truth, 2.4)[..., 100:]], axis=2)
    source, sharp = luma_clip(tmp_path / "in.mp4", seen), luma_clip(tmp_path / "true.mp4", truth)
    boxes = [(0, 0, 96, 96), (104, 0, 96, 96)]
    options = {"region": boxes, "estimate": "gaussian", "method": method}
    report, result = restore(source, options, reference=sharp)
    regions = report["blur"]["regions"]
    assert [tuple(own["region"]) for own in regions] == boxes
    assert [np.mean(own["sigma"]) for own in regions] == pytest.approx([1.2, 2.4], rel=0.2)
    for half in (np.s_[..., :100], np.s_[..., 100:]):
        assert gains(result.luma[half], seen[half], truth[half]).min() > 1
    assert report["psnr"] == pytest.approx(psnr(result.luma, truth, 255), abs=0.01)
    assert report["frames"] == len(report["steps"]) == 7


def test_a_box_outside_the_frame_is_refused(tmp_path):
    with pytest.raises(InputError, match="reaches outside"):
        restore(colour_clip(tmp_path / "in.mp4"), GIVEN | {"region": (50, 0, 50, 50)})
    assert [path.name for path in tmp_path.iterdir()] == ["in.mp4"]
