"""From suspects to exactly the pixels at fault, so that no more of the scene is lost than must."""

import numpy as np

from trestore.operators.boxes import grown

_REACH = 3  # pixels round a suspect that are in doubt
_ISLAND = 0.02  # of the picture: a smaller area that suspects enclose belongs to them
_BACKING = 0.1  # of the picture, at most
_ROUNDS = 8


def outlined(plane: np.ndarray, suspects: np.ndarray, certain: np.ndarray | None) -> np.ndarray:
    """The faulty pixels: the `certain` ones, and those near suspects that the scene does not reach.

    The scene is followed inwards from the pixels that are above suspicion, for as long as each
    next pixel lies where the three before it lead.
    """
    from scipy import ndimage

    if certain is None:
        certain = _backing(plane, suspects)
    doubtful = grown(suspects | certain, _REACH)
    labels, _ = ndimage.label(~doubtful)
    sizes = np.bincount(labels.ravel())
    doubtful |= (sizes < _ISLAND * plane.size)[labels]
    trusted = ~doubtful
    bends = np.abs(np.diff(plane[::3], 3))[~grown(doubtful[::3], 2, (-1,))[:, 2:-1]]
    if not bends.size:
        return doubtful
    tolerance = 1.2 * float(np.quantile(bends, 0.998))

    values, known = (np.pad(a, 3).ravel() for a in (plane, trusted))
    places = np.flatnonzero(np.pad(doubtful & ~certain, 3))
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


def _backing(plane: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Perfectly flat areas that suspects enclose or lie on: thick strokes, and a caption's box."""
    from scipy import ndimage

    flat = np.zeros_like(suspects)
    flat[1:-1, 1:-1] = plane[1:-1, 1:-1] == plane[:-2, 1:-1]
    for other in (plane[2:, 1:-1], plane[1:-1, 2:], plane[1:-1, :-2]):
        flat[1:-1, 1:-1] &= plane[1:-1, 1:-1] == other
    labels, count = ndimage.label(flat)
    sizes = np.bincount(labels.ravel())
    touches = np.bincount(labels[grown(suspects, 1)], minlength=count + 1)
    backing = (touches > 3 * np.sqrt(sizes)) & (sizes < _BACKING * plane.size)
    backing[0] = False
    return grown(backing[labels], 1)
