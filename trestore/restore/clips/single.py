"""A frame's own restoration, from its pixels or from their mean with its neighbours'."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trestore.restore.clips.layered import Layers, layers_of, restore_layers
from trestore.restore.clips.merging import Single, denoise
from trestore.restore.intake.validation import masked
from trestore.restore.result import Record
from trestore.restore.scores import Scores

# Averaging leaves what compression and alignment got wrong, so the noise falls far less than √7.
# The ends of a shot have fewer neighbours, but another filter there would flicker.
_QUIETER = 1.2


def restore_single(
    raw: Single, neighbours: Mapping[int, Single], step: int, averaged: bool
) -> tuple[Single, Record, Layers]:
    """`raw` and its `neighbours`, by their offsets, are as they were recorded."""
    seen, recipe, left_out, layers = raw.image, raw.recipe, raw.left_out, Layers()
    near = {n: each for n, each in {0: raw, **neighbours}.items() if abs(n) <= 1}
    if (movers := recipe.movers) and len(near) > 1:
        pictures = {n: masked(each.image, each.left_out) for n, each in near.items()}
        layers = layers_of(pictures, {n: each.recipe for n, each in near.items()}, movers)
    # Only frames under one blur can be averaged as they are.
    alike = [n for n in neighbours.values() if n.recipe.frame_plan is recipe.plan]
    if averaged and alike and not (recipe.own or recipe.unchanged):
        first, *others = (replace(s, image=s.image.astype(np.float32)) for s in (raw, *alike))
        seen, recipe = denoise(first, others, step), recipe.quieter(_QUIETER)
    image, parts = restore_layers(
        masked(seen, left_out), recipe.frame_plan, layers, movers.plan if movers else None
    )
    if (hidden := parts[0].hidden[0]) is not None:
        left_out = hidden  # with the faults that screening found
        image[left_out] = raw.image[left_out]
    return Single(image, raw.recipe, left_out), _summary([part.record for part in parts]), layers


def _summary(records: list[Record]) -> Record:
    """The record of the largest part from which a blur was removed, with the fit of all such."""
    done = [record for record in records if not record.blur.is_identity] or records[:1]
    largest = max(done, key=lambda record: record.scores.fit.count)
    fit = sum((record.scores for record in done), Scores())
    return replace(largest, frame_scores=(fit,), left_out=records[0].left_out)
