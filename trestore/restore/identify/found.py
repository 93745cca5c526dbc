"""The blur and the tone curve that samples show."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from trestore.estimate import reasons
from trestore.operators.kernels import Blur
from trestore.operators.tone import to_linear
from trestore.restore.intake.encoding import Encoding
from trestore.restore.machine import cores, one_blas_thread
from trestore.restore.options import Options

if TYPE_CHECKING:
    from trestore.estimate.field.following import Search

_LUMA = np.array([0.299, 0.587, 0.114])
# The price of each curve, in evidence: for colour JPEG, which cameras write, and for the rest.
_FROM_CAMERA, _FROM_ELSEWHERE = {True: 0.0, False: 0.012}, {False: 0.0, True: 0.02}
_BLOCK, _BLOCKY = 8, 1.08  # JPEG's, and how much rougher its seams are than the rest


def found_blur(
    samples: Sequence[np.ndarray],
    options: Options,
    encoding: Encoding,
    progress: Callable[[float], None],
) -> Blur:
    planes, curves, ceiling = _luminances(samples, options, encoding)

    def curved(blur: Blur, settled: bool) -> Blur:
        if not _has_curve(blur, samples, options, encoding):
            return blur
        from trestore.estimate.curves import with_curve

        return with_curve(blur, planes, curves, ceiling, settled)

    with one_blas_thread():
        uniform = options.uniform or (options.estimate or "auto") != "auto"
        field = None if uniform else _field(planes, curves, ceiling)
        if field and _may_roll(planes, options):  # a turn about the centre softens the corners too
            field = _pivoted(field, planes[0], curves, ceiling) or field
        blur = field or _searched(planes, options, curves, ceiling, progress)
        blur = curved(blur, settled=not field)
        if blur.kind == "shake":
            blur = _polished(blur, planes, options, ceiling)
        if _may_roll(planes, options) and _may_be_longer(blur):
            from trestore.estimate.field.roll import scouted

            longer = scouted(planes[0], blur, curves, ceiling)
            blur = curved(longer, settled=False) if longer else blur
        if len(planes) == 1 and blur.kind in ("shake", "roll", "motion"):
            blur = _by_parts(blur, planes, options, ceiling)
    progress(1.0)
    return blur


def with_found_curve(
    blur: Blur, samples: Sequence[np.ndarray], options: Options, encoding: Encoding
) -> Blur:
    """A given blur, with the tone curve under which it acts on the samples."""
    if not _has_curve(blur, samples, options, encoding):
        return blur
    from trestore.estimate.curves import with_curve

    with one_blas_thread():
        return with_curve(blur, *_luminances(samples, options, encoding))


def _searched(
    planes: Sequence[np.ndarray],
    options: Options,
    curves: dict[bool, float],
    ceiling: float,
    progress: Callable[[float], None],
) -> Blur:
    from trestore.estimate.blur import estimate_blur
    from trestore.estimate.field.jury import refuted

    kind = options.estimate or "auto"
    if not _may_roll(planes, options):
        return estimate_blur(planes, kind, options.kernel_size, curves, ceiling, progress)
    searches: list[Search] = []

    def follow_path() -> None:
        from trestore.estimate.field.following import Search  # a sharp picture is spared Numba

        searches.append(Search(planes[0], curves))
        if (options.threads or cores()) > 1:
            searches[0].begin()

    try:
        blur = estimate_blur(
            planes, kind, None, curves, ceiling, lambda done: progress(done / 2), follow_path
        )
        for search in searches:
            from trestore.estimate.field.roll import rolled

            blur = rolled(planes[0], blur, curves, ceiling, search) or blur
    finally:
        for search in searches:
            search.abandon()
    if not (blur.kind == "shake" and blur.is_sound) and blur.advice != reasons.TOO_LITTLE:
        blur = _pivoted(blur, planes[0], curves, ceiling) or blur
    if kind == "auto" and blur.kind == "shake" and refuted(blur, planes[0], ceiling):
        return estimate_blur(planes, "gaussian", None, curves, ceiling)
    return blur


def _pivoted(
    rival: Blur, plane: np.ndarray, curves: dict[bool, float], ceiling: float
) -> Blur | None:
    from trestore.estimate.field.pivot import first_turn

    if not (turn := first_turn(np.ma.getdata(plane), min(curves, key=curves.__getitem__))):
        return None
    from trestore.estimate.field.roll import pivoted

    return pivoted(plane, turn, rival, curves, ceiling)


def _polished(trail: Blur, planes: Sequence[np.ndarray], options: Options, ceiling: float) -> Blur:
    """Only a trail that has won is fitted to the spectrum, or a sharp scene's might win too."""
    from trestore.estimate.field.sway import swayed
    from trestore.estimate.picture import Picture, best_pictures
    from trestore.estimate.shake.dwell import relit
    from trestore.estimate.shake.proposals import window_limit

    limit = window_limit(min(planes[0].shape), options.kernel_size)
    if not _may_roll(planes, options):
        return relit(trail, best_pictures(planes, ceiling, 0), limit)
    picture = Picture(planes[0], ceiling)
    return swayed(relit(trail, [picture], limit), picture)


def _by_parts(trail: Blur, planes: Sequence[np.ndarray], options: Options, ceiling: float) -> Blur:
    """Each part of the picture has its say: it may have no trail, or one of its own."""
    from trestore.estimate.blur import declined
    from trestore.estimate.field.subject import has_followed_subject
    from trestore.estimate.picture import Picture

    picture = Picture(planes[0], ceiling)
    if (options.estimate or "auto") == "auto" and has_followed_subject(trail, picture):
        return declined(reasons.PARTLY_SHARP)
    if trail.kind == "motion" or not _may_roll(planes, options):
        return trail
    from trestore.estimate.field.local import localised

    return localised(trail, picture)


def _may_roll(planes: Sequence[np.ndarray], options: Options) -> bool:
    """Frames that share a blur do not share a path, and a size that is given bounds one kernel."""
    bound = options.uniform or options.kernel_size or len(planes) > 1
    return not bound and (options.estimate or "auto") in ("auto", "shake")


def _may_be_longer(blur: Blur) -> bool:
    """A trail that is in doubt may be a piece of the true one, and so may none at all."""
    if blur.is_identity:
        return blur.advice not in reasons.SETTLED
    return blur.kind in ("shake", "roll") and not blur.is_sound


def _has_curve(
    blur: Blur, samples: Sequence[np.ndarray], options: Options, encoding: Encoding
) -> bool:
    return options.shapes_curve and not blur.is_identity and _may_be_curved(samples, encoding)


def _field(planes: Sequence[np.ndarray], curves: dict[bool, float], ceiling: float) -> Blur | None:
    """A field is fitted against round kernels alone, so it still has to beat a camera's path."""
    from trestore.estimate.field.optics import optical_field

    plane, linear = planes[len(planes) // 2], min(curves, key=curves.__getitem__)
    if not (field := optical_field(to_linear(np.ma.getdata(plane), 1.0 if linear else None))):
        return None
    from trestore.estimate.field.jury import frame_votes
    from trestore.estimate.picture import Picture
    from trestore.estimate.shake.proposals import path_lead

    picture = Picture(plane, ceiling)
    if (lead := path_lead(picture, linear)) <= 0:
        return field
    votes = frame_votes(replace(field, linear=linear), picture)
    return None if len(votes) and votes.mean() < lead else field


def _may_be_curved(samples: Sequence[np.ndarray], encoding: Encoding) -> bool:
    """sRGB runs from 0 to white, and a picture that is made to be seen uses much of that."""
    low, high = _range(samples)
    return encoding.clips and low >= -0.1 * encoding.unit and 0.25 < high / encoding.unit < 1.1


def _range(samples: Sequence[np.ndarray]) -> tuple[float, float]:
    planes = [np.ma.getdata(sample) for sample in samples]
    return min(float(p.min()) for p in planes), max(float(p.max()) for p in planes)


def _luminances(
    samples: Sequence[np.ndarray], options: Options, encoding: Encoding
) -> tuple[list[np.ndarray], dict[bool, float], float]:
    """float32 planes in about 0..1, the price of each possible curve, and the ceiling."""
    curved = _may_be_curved(samples, encoding)
    low, high = (0.0, encoding.unit) if curved or options.linear_light else _range(samples)
    planes = [_luminance(sample, encoding, low, high - low or 1.0) for sample in samples]
    ceiling = ((encoding.ceiling or high) - low) / (high - low or 1.0)
    if not (curved and options.finds_curve):
        return planes, {bool(options.linear_light): 0.0}, ceiling
    camera = encoding.rgb and _is_blocky(np.ma.getdata(planes[0]))
    return planes, _FROM_CAMERA if camera else _FROM_ELSEWHERE, ceiling


def _luminance(sample: np.ndarray, encoding: Encoding, black: float, span: float) -> np.ndarray:
    """Made in bands, so that a huge picture is not copied whole."""
    pixels, channels = np.ma.getdata(sample), sample.shape[2]
    weights = _LUMA if encoding.rgb and channels == 3 else np.full(channels, 1 / channels)
    exact = np.result_type(pixels, np.float32)
    plane = np.empty(sample.shape[:2], np.float32)
    for top in range(0, len(plane), 64):
        plane[top : top + 64] = (pixels[top : top + 64] @ weights.astype(exact) - black) / span
    if np.ma.is_masked(sample):
        return np.ma.MaskedArray(plane, np.ma.getmaskarray(sample).any(axis=2))
    return plane


def _is_blocky(plane: np.ndarray) -> bool:
    """Whether the plane shows the seams of JPEG's blocks, wherever it was cropped."""
    width = (plane.shape[1] - 3) // _BLOCK * _BLOCK
    if width < 8 * _BLOCK:
        return False
    steps = np.abs(np.diff(plane[:: len(plane) // 512 + 1], 3))[:, :width]
    rough = np.sqrt(steps).reshape(-1, _BLOCK).mean(0)
    return bool(rough.max() > _BLOCKY * np.median(rough))
