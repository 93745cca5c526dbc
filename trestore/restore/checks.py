"""What every result must pass before anyone sees it."""

import numpy as np

from trestore.errors import TrestoreError
from trestore.estimate.faults.nodata import valid_range

_LEFT = 0.1  # of the input's range
_SOME = 2_000_000  # samples that are compared
_ERASED = (
    "nearly all of the picture was taken for noise and removed; give a smaller blur; "
    "give the true noise with --noise-std"
)


def check_finite(result: np.ndarray, frame: np.ndarray) -> None:
    """Refuse a result that is not finite where the admitted `frame` is valid."""
    finite = np.isfinite([result.min(), result.max()]).all()  # most have nothing to pass over
    if not (finite or np.isfinite(_ends(result, frame)).all()):
        raise TrestoreError(
            "the result is not finite, so the blur or the noise cannot be right for this picture; "
            "give a smaller blur, another --noise-std or another --method"
        )


def erasure(result: np.ndarray, frame: np.ndarray) -> list[str]:
    """A warning if the result is flat and the frame was not."""
    rows = np.s_[:: result.size // _SOME + 1]
    (low, high), (least, most) = (_ends(values[rows], frame[rows]) for values in (result, frame))
    return [_ERASED] if high - low < _LEFT * (most - least) else []


def _ends(values: np.ndarray, frame: np.ndarray) -> tuple[float, float]:
    return valid_range(np.ma.getdata(values), ~np.ma.getmask(frame))
