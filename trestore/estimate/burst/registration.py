"""A frame's pose: the homography that takes a pixel (x, y, 1) of the still to its place there."""

import cv2
import numpy as np
from scipy import fft

from trestore.estimate.clips.flow import reduced, smoothed
from trestore.estimate.clips.motion import slopes

_SIDE = 300  # the longer side at which frames are registered
_FINEST = 1 / 130  # of that side: the σ below which detail is left to blur and noise
_SIGNIFICANT = 30.0  # Fisher's z of a match, times the side of its overlap in units of that σ
_ALIKE = 0.25, 0.7  # the bounds of the correlation that this asks for
_LEAST_OVERLAP = 0.15
_BETTER = 0.03  # the correlation that a less likely start must gain
_ANGLES, _STEPS = 720, 25
# Shifts, zoom, turn, stretch, shear and perspective, and how far each may well be from its start.
_E = np.eye(9).reshape(9, 3, 3)
_GENERATORS = np.array(
    [_E[2], _E[5], _E[0] + _E[4], _E[3] - _E[1], _E[0] - _E[4], _E[1] + _E[3], _E[6], _E[7]]
)
_SPREADS = np.array([1, 1, 0.05, 0.05, 0.01, 0.01, 0.005, 0.005])


def shifting(across: float, down: float) -> np.ndarray:
    return np.array([[1, 0, across], [0, 1, down], [0, 0, 1]], float)


def scaling(across: float, down: float) -> np.ndarray:
    """From the pixels of one grid to those of a grid over the same area, with so many for each."""
    return shifting(-0.5, -0.5) @ np.diag([across, down, 1]) @ shifting(0.5, 0.5)


class Tracker:
    """Finds the anchor's plane in frame after frame, or follows what is in its box (X, Y, W, H)."""

    def __init__(self, plane: np.ndarray, box: tuple[int, ...] | None) -> None:
        left, top, width, height = box or (0, 0, *plane.shape[::-1])
        self._follows, self._side, self._misses = box is not None, max(plane.shape), 0
        self._step = step = max(max(width, height) / _SIDE, 1)
        self._size = np.ceil(np.array([width, height]) / step - 0.5).clip(1).astype(int)
        self._sigma = max(_FINEST * self._size.max(), 0.8)
        self._centre = shifting(*(self._size - 1) / 2)
        # Poses are kept from the template's pixels, which are `step` of the still's.
        self._last = self._before = shifting(left, top) @ scaling(step, step)
        self._template = _view(*self._blurred(plane), self._last, self._size)
        self._detail = self._normalised(self._template)

    def pose(self, plane: np.ndarray) -> np.ndarray | None:
        """None if the plane does not show it."""
        blurred = self._blurred(plane)
        starts = [self._expected()] if self._follows else self._turns(blurred, max(plane.shape))
        found = [self._shifted(blurred, start) for start in starts]
        best = max(score for score, _ in found)
        pose = next(pose for score, pose in found if score >= best - _BETTER)
        pose, alike = self._refined(blurred, pose)
        if not alike:
            self._misses += 1
            return None
        self._before, self._last, self._misses = pose if self._misses else self._last, pose, 0
        return pose @ scaling(1 / self._step, 1 / self._step)

    def _expected(self) -> np.ndarray:
        """The last pose, moved on as it last moved."""
        before, last = (pose @ self._centre[:, 2] for pose in (self._before, self._last))
        return shifting(*(last / last[2] - before / before[2])[:2]) @ self._last

    def _turns(self, blurred: tuple[np.ndarray, np.ndarray], side: int) -> list[np.ndarray]:
        """The last turn and zoom, none, and the turn between the spectra (Reddy, Chatterji 1996).

        Spectra cannot tell a half turn. A frame of another size may be a crop, or a reduction.
        """
        plain = scaling(self._step, self._step)
        seen = self._normalised(_view(*blurred, plain, self._size))
        own, other = (fft.rfft(_polar_spectrum(x), axis=0) for x in (self._detail, seen))
        lag = fft.irfft((other * own.conj()).sum(axis=1)).argmax()
        turn = np.exp(2j * np.pi * lag / _ANGLES)
        (a, b), (c, d) = self._last[:2, :2] / self._step
        factors = [complex(a + d, c - b) / 2, 1, side / self._side, turn, -turn, -1]
        return [
            plain
            @ self._centre
            @ [[z.real, -z.imag, 0], [z.imag, z.real, 0], [0, 0, 1]]
            @ np.linalg.inv(self._centre)
            for n, z in enumerate(factors)
            if all(abs(z - earlier) > 0.015 for earlier in factors[:n])
        ]

    def _shifted(
        self, blurred: tuple[np.ndarray, np.ndarray], pose: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The peak of the normalised cross-correlation, and the pose there."""
        reach = (0.8 * self._size).astype(int)
        if self._follows:  # the longer it is lost, the farther it may be
            far = max(self._size.max(), 48) * (1 + self._misses)
            reach[:] = min(far, self._side / self._step)
        pose = pose @ shifting(*-reach)
        window = self._normalised(_view(*blurred, pose, self._size + 2 * reach))
        own = float(np.sum(self._detail**2)) + 1e-9
        other = cv2.sqrBoxFilter(window, -1, self._size, anchor=(0, 0), normalize=False)
        scores = cv2.matchTemplate(window, self._detail, cv2.TM_CCORR)
        other = np.maximum(other[: len(scores), : scores.shape[1]], own / 4)
        scores = scores / np.sqrt(own * other)
        # Of the peaks of a pattern, the nearest.
        away = np.hypot(*np.indices(scores.shape) - reach[::-1, None, None]) / (reach.max() + 1)
        down, across = np.unravel_index((scores - 0.1 * away).argmax(), scores.shape)
        return float(scores[down, across]), pose @ shifting(float(across), float(down))

    def _refined(
        self, blurred: tuple[np.ndarray, np.ndarray], pose: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """Gauss-Newton steps with Cauchy's weights (Benhimane, Malis 2004); whether it then fits.

        OpenCV's ECC has neither weights against a passer-by, nor a prior for a planet or a plate.
        """
        half, stride = self._size.max() / 2, round(self._sigma)
        some, unit = np.s_[::stride, ::stride], self._centre @ np.diag([half, half, 1])
        rows, columns = np.indices(self._template.shape)[:, *some].reshape(2, -1)
        places = np.linalg.inv(unit) @ [columns, rows, np.ones_like(rows)]
        moves = _GENERATORS @ places
        moves = half * (moves[:, :2] - places[:2] * moves[:, 2:])
        # Smoothed errors are alike over 4πσ² pixels, which count as one against the prior.
        total, prior = np.zeros(len(_SPREADS)), 4 * np.pi * (self._sigma / stride / _SPREADS) ** 2
        for _ in range(_STEPS):
            view = _view(*blurred, pose, self._size)
            seen = np.isfinite(view + self._template)
            if seen.mean() < _LEAST_OVERLAP:
                return pose, False
            a, b = (self._normalised(np.where(seen, x, np.nan)) for x in (self._template, view))
            across, down = (slope[some].ravel() for slope in slopes((a + b) / 2))
            errors, jacobian = (b - a)[some].ravel(), moves[:, 0] * across + moves[:, 1] * down
            weighted = jacobian * (seen[some].ravel() / (0.03 + across**2 + down**2 + errors**2))
            normal = weighted @ jacobian.T + np.diag(prior)
            step = -np.linalg.solve(normal, weighted @ errors + prior * total)
            total += step
            pose = pose @ unit @ (np.eye(3) + _GENERATORS.T.dot(step).T) @ np.linalg.inv(unit)
            if half * np.abs(step).max() < 0.01:
                break
        least = np.clip(np.tanh(_SIGNIFICANT * self._sigma / seen.sum() ** 0.5), *_ALIKE)
        return pose / pose[2, 2], np.vdot(a, b) > least * np.linalg.norm(a) * np.linalg.norm(b)

    def _blurred(self, plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A smooth copy, on a grid fine enough to place a star; and the way to its pixels."""
        # Hot pixels stay where they are, so none may exceed all of its neighbours.
        ring = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)
        small = reduced(np.minimum(plane, cv2.dilate(plane, ring)), self._step / 2)
        down, across = np.divide(small.shape, plane.shape)
        return smoothed(small, self._sigma * self._step * across), scaling(across, down)

    def _normalised(self, view: np.ndarray) -> np.ndarray:
        """Detail over its local contrast, so that area decides, not brightness; 0 for NaN."""
        seen, size = np.isfinite(view).astype(np.float32), (int(5 * self._sigma) * 2 + 1,) * 2
        cover, view = cv2.blur(seen, size) + 1e-6, np.nan_to_num(view)
        detail = seen * (view - cv2.blur(view, size) / cover)
        floor = 0.3 * np.sum(detail**2) / (seen.sum() + 1) + 1e-10
        return detail / np.sqrt(cv2.blur(cv2.blur(detail**2, size), size) / cover + floor)


def clearance(plane: np.ndarray) -> tuple[float, float]:
    """Of the main thing on a plain ground: its distance from the edge, and its share of contrast.

    The distance is in longer sides, and 0 if the edge cuts the thing.
    """
    small = smoothed(reduced(plane, max(plane.shape) / 150), 1.0)
    squares = np.square(small - np.median(np.r_[small[0], small[-1], small[:, 0], small[:, -1]]))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(np.uint8(squares >= squares.max() / 30))  # type: ignore[call-overload]
    main = 1 + np.bincount(labels.ravel(), squares.ravel())[1:].argmax()
    left, top, width, height, _ = boxes[main]
    gap = min(left, top, small.shape[1] - left - width, len(small) - top - height)
    return gap / max(small.shape), squares[labels == main].sum() / (squares.sum() + 1e-30)


def _view(plane: np.ndarray, to: np.ndarray, pose: np.ndarray, size: np.ndarray) -> np.ndarray:
    mode = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(plane, to @ pose, size.tolist(), flags=mode, borderValue=np.nan)


def _polar_spectrum(detail: np.ndarray) -> np.ndarray:
    """Angles × radii of the spectrum's speckle, without the trend that blur gives it."""
    side = fft.next_fast_len(2 * max(detail.shape))
    taper = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in detail.shape)).astype(np.float32)
    levels = np.log(np.abs(fft.fftshift(fft.fft2(detail * taper, (side, side)))) + 1e-3)
    levels -= cv2.blur(levels, (11, 11))
    centre, mode = (side // 2,) * 2, cv2.INTER_LINEAR | cv2.WARP_FILL_OUTLIERS
    return cv2.warpPolar(levels, (64, _ANGLES), centre, side / 8, mode)[:, 8:]
