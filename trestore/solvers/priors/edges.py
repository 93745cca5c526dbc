"""The step of ADMM for total variation that works pixel by pixel, in one pass over memory."""

import numpy as np

from trestore.compiled import compiled

RELAXATION = 1.7


class Edges:
    """The Douglas-Rachford state of the split z = D x: the split variable plus its multiplier.

    Scenes are channels × rows × columns, or have planes before the rows.
    """

    def __init__(self, like: np.ndarray) -> None:
        self._shape = like.shape
        shape = (len(like), *(1, *like.shape[1:])[-3:])
        self._state = np.zeros((like.ndim - 1, *shape), like.dtype)
        self._kept = np.zeros(shape[1:], like.dtype)
        self._relaxation = 1.0  # the first state is D x itself

    def pull(
        self, x: np.ndarray, thresholds: np.ndarray, scales: np.ndarray | None = None
    ) -> np.ndarray:
        """Take in the newest scene. Returns Dᵀ of the state, reflected about its shrunk self.

        Each channel has a threshold, and each pixel may have a scale on it.
        """
        state, kept = self._state, self._kept
        scene = np.ascontiguousarray(x).reshape(state.shape[1:])
        levels = (
            np.ones((1, 1, kept.shape[2]), x.dtype)
            if scales is None
            else scales.reshape(kept.shape)
        )
        inverses = (1 / np.ravel(thresholds) ** 2).astype(x.dtype)
        _shrink(scene, state, kept, inverses, levels, x.dtype.type(self._relaxation))
        self._relaxation = RELAXATION
        pull = np.empty_like(scene)
        _diverge(state, kept, pull)
        return pull.reshape(self._shape)


@compiled
def _shrink(
    scene: np.ndarray,
    state: np.ndarray,
    kept: np.ndarray,
    inverses: np.ndarray,
    scales: np.ndarray,
    relaxation: float,
) -> None:
    """state += relaxation (D x − kept · state); then `kept` is what shrinking leaves of it."""
    channels, planes, rows, columns = scene.shape
    size, ahead = np.empty(columns, scene.dtype), np.empty(columns, scene.dtype)
    one = np.float32(1)
    for z in range(planes):
        for y in range(rows):
            size[:] = 0
            share, scale = kept[z, y], scales[z % scales.shape[0], y % scales.shape[1]]
            for c in range(channels):
                here, inverse = scene[c, z, y], inverses[c]
                for x in range(columns - 1):
                    ahead[x] = here[x + 1]
                ahead[columns - 1] = here[0]
                for axis in range(len(state)):
                    edge = state[axis, c, z, y]
                    there = ahead
                    if axis:
                        there = scene[c, (z + axis - 1) % planes, (y + 2 - axis) % rows]
                    for x in range(columns):
                        value = edge[x] + relaxation * (there[x] - here[x] - share[x] * edge[x])
                        edge[x] = value
                        size[x] += inverse * value * value
            for x in range(columns):
                share[x] = one - scale[x] / max(np.sqrt(size[x]), scale[x])


@compiled
def _diverge(state: np.ndarray, kept: np.ndarray, pull: np.ndarray) -> None:
    """pull = Dᵀ((2 kept − 1) state)."""
    channels, planes, rows, columns = pull.shape
    one, line = np.float32(1), np.empty(columns + 1, pull.dtype)
    after = line[1:]
    for c in range(channels):
        for z in range(planes):
            for y in range(rows):
                out, share, edge = pull[c, z, y], kept[z, y], state[0, c, z, y]
                for x in range(columns):
                    after[x] = (share[x] + share[x] - one) * edge[x]
                line[0] = line[columns]
                for x in range(columns):
                    out[x] = line[x] - after[x]
                for axis in range(1, len(state)):
                    plane, row = (z - axis + 1) % planes, (y - 2 + axis) % rows
                    edge, before = state[axis, c, z, y], state[axis, c, plane, row]
                    other = kept[plane, row]
                    for x in range(columns):
                        out[x] += (other[x] + other[x] - one) * before[x]
                        out[x] -= (share[x] + share[x] - one) * edge[x]
