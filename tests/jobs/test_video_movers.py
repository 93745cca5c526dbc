"""Things that move by themselves."""

import numpy as np
import pytest
from footage import gains, luma_clip, restore, traffic
from support import scene

VAN = scene(70, 100, seed=3), (64, 60), (0.5, 12)


def restored(tmp_path, **filming):
    seen, truth, covered = traffic([VAN], **filming)
    report, clip = restore(luma_clip(tmp_path / "in.mkv", seen), {})
    return report, np.array(clip.luma), np.rint(seen), truth, covered


@pytest.mark.parametrize("pan", [1.5])
def test_a_van_loses_its_own_streak_and_the_street_is_unharmed(tmp_path, pan):
    _, *frames, covered = restored(tmp_path, camera=lambda time: (0, pan * time))
    van, street = (
        gains(*([frame[own] for frame, own in zip(x, where, strict=True)] for x in frames))
        for where in (covered, ~covered)
    )
    assert van.mean() > 2.5 and van.min() > 1 and street.mean() > -0.3


def test_under_a_short_shutter_nothing_changes(tmp_path):
    _, result, seen, *_ = restored(tmp_path, shutter=0.02)
    assert np.mean(result != seen) < 0.01
