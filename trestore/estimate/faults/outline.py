"""From suspects to exactly the pixels at fault, so that no more of the scene is lost than must."""

import numpy as np

from trestore.operators.boxes import grown

_REACH = 3  # pixels round a suspect that are in doubt
_ISLAND = 0.02  # of the picture: a smaller area that suspects enclose belongs to them
_ROUNDS = 8


def outlined(plane: np.ndarray, suspects: np.ndarray, certain: np.ndarray | None) -> np.ndarray:
    """The faulty pixels: the `certain` ones, and those near suspects that the scene does not reach.

    The scene is followed inwards from the pixels that are above suspicion, for as long as each
    next pixel lies where the three before it lead.
    """
    from scipy import ndimage

    doubtful = grown(suspects, _REACH)
    labels, _ = ndimage.label(~doubtful)
    sizes = np.bincount(labels.ravel())
    doubtful |= (sizes < _ISLAND * plane.size)[labels]
    trusted = ~doubtful
    bends = np.abs(np.diff(plane[::3], 3))[~grown(doubtful[::3], 2, (-1,))[:, 2:-1]]
    if not bends.size:
        return doubtful
    tolerance = 1.2 * float(np.quantile(bends, 0.998))

    values, known = (np.pad(a, 3).ravel() for a in (plane, trusted))
    places = np.flatnonzero(np.pad(doubtful if certain is None else doubtful & ~certain, 3))
    width = plane.shape[1] + 6
    for _ in range(_ROUNDS):
        agreed, denied = np.zeros((2, len(places)), bool)
        for step in (1, -1, width, -width):
            a, b, c = (places + n * step for n in (1, 2, 3))
            led = known[a] & known[b] & known[c]
            near = np.abs(values[places] - 3 * (values[a] - values[b]) - values[c]) <= tolerance
            agreed |= led & near
            denied |= led & ~near
        known[places[agreed & ~denied]] = True
        places = places[~(agreed | denied)]
    return ~known.reshape(-1, width)[3:-3, 3:-3]
