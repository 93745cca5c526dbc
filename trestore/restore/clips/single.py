"""A frame's own restoration, from its pixels or from their mean with its neighbours'."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.restore.clips.merging import Single, denoise
from trestore.restore.clips.recipe import restore_alone
from trestore.restore.report.result import Record

# Averaging leaves what compression and alignment got wrong, so the noise falls far less than √7.
# The ends of a shot have fewer neighbours, but another filter there would flicker.
_QUIETER = 1.2


def restore_single(raw: Single, neighbours: Sequence[Single], step: int) -> tuple[Single, Record]:
    """`raw` and its `neighbours` are as they were recorded, with one blur."""
    seen, recipe, left_out = raw.image, raw.recipe, raw.left_out
    if neighbours:
        first, *others = (replace(s, image=s.image.astype(np.float32)) for s in (raw, *neighbours))
        seen, recipe = denoise(first, others, step), recipe.quieter(_QUIETER)
    mask = None if left_out is None else np.broadcast_to(left_out[..., None], seen.shape)
    image, record = restore_alone(seen if mask is None else np.ma.MaskedArray(seen, mask), recipe)
    if record.left_out and not recipe.unchanged:
        left_out = (image == seen).all(axis=2)  # with those that the restore layer found itself
        image[left_out] = raw.image[left_out]
    return Single(image, raw.recipe, left_out), record
