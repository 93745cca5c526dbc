"""The forests of `trestore.estimate.gain`: extremely randomised trees (Geurts et al. 2006)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from training.choice.trial import Trial
from trestore.estimate.gain import PARTS, WAYS, part_for

TREES, LEAF, TRIED = 60, 3, 0.4  # the least examples in a leaf; the share of features at a split
WORST, LINEAR = -6.0, 3.0  # dB; gains beyond the second are compressed


def grown(trials: Sequence[Trial]) -> dict[str, np.ndarray]:
    finalists = [own for trial in trials for own in trial.finalists]
    arrays = {}
    for part in PARTS:
        own = [each for each in finalists if part_for(each.features) == part]
        names = list(own[0].features)
        true = np.array([[each.gains.get(way, 0) for way in WAYS] for each in own])
        forest = ExtraTreesRegressor(
            TREES, min_samples_leaf=LEAF, max_features=TRIED, random_state=0
        ).fit(
            [[each.features[name] for name in names] for each in own],
            LINEAR * np.arcsinh(np.minimum(true, 2 * true).clip(WORST) / LINEAR),
        )
        arrays[part] = np.concatenate([_nodes(tree.tree_) for tree in forest.estimators_])
    return arrays


def _nodes(tree) -> np.ndarray:
    """In the depth-first order in which scikit-learn grows them."""
    leaf, own = tree.children_left < 0, np.arange(tree.node_count)
    columns = {
        "root": (own == 0, "?"),
        "feature": (tree.feature.clip(0), "u1"),
        "threshold": (tree.threshold * ~leaf, "f2"),
        "skip": ((tree.children_right - own) * ~leaf, "u2"),
    }
    nodes = np.zeros(len(own), [*((n, t) for n, (_, t) in columns.items()), ("gains", "i1", 3)])
    for name, (values, _) in columns.items():
        nodes[name] = values
    nodes["gains"] = np.rint(10 * tree.value[..., 0]) * leaf[:, None]
    return nodes
