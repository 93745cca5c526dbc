"""The parts of a file that are restored in one piece: a page, a stack of pages, a colour mosaic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trestore.errors import InputError
from trestore.estimate.faults.nodata import find_sentinels
from trestore.estimate.finding import Finding
from trestore.media.images.picture import Page, Picture
from trestore.restore.encoding import Encoding
from trestore.restore.observed import Observed
from trestore.restore.options import Options

_SAMPLED_PAGES = 3
_LENGTHS = ("sigma", "band", "radius", "length", "long", "short", "fwhm")


@dataclass(frozen=True, eq=False)
class Part:
    """One page. Its arrays have the shape of the pages; `frame` is what the restore layer takes."""

    indices: Sequence[int]
    pages: Sequence[Page]

    @property
    def page(self) -> Page:
        return self.pages[len(self.pages) // 2]

    @property
    def size(self) -> int:
        return len(self.pages) * self.page.pixels[..., 0].size

    def pixels(self) -> np.ndarray:
        return self.joined([masked(page) for page in self.pages])

    def joined(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        """One array from one for each page."""
        return arrays[0]

    def split(self, array: np.ndarray) -> Sequence[np.ndarray]:
        return [array]

    def frame(self, array: np.ndarray, options: Options) -> np.ndarray:
        return array

    def unframed(self, frame: np.ndarray) -> np.ndarray:
        return frame

    def on_frame(self, found: Finding) -> Finding:
        """A blur of the pages, as it acts on the frame."""
        return found

    def on_pages(self, found: Finding) -> Finding:
        return found

    def options(self, options: Options) -> Options:
        """With the file's own values for what the options leave out."""
        capture = self.page.capture
        if capture.linear or capture.bayer:
            options = replace(options, linear_light=options.linear_light or False)
        if not options.optics:
            return options
        step = capture.z_step if len(self.pages) > 1 else capture.pixel_size
        voxel = (step, capture.pixel_size) if step and capture.pixel_size else None
        stated = {name: getattr(capture, name) for name in ("na", "wavelength", "immersion")}
        stated = {
            name: v for name, v in {**stated, "voxel": voxel}.items() if not options.given(name)
        }
        return replace(options, **stated)


class Volume(Part):
    """Pages that are the planes of a volume."""

    def joined(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        return np.ma.stack(arrays) if any(map(np.ma.isMaskedArray, arrays)) else np.stack(arrays)

    def split(self, array: np.ndarray) -> Sequence[np.ndarray]:
        return list(array)


class Mosaic(Part):
    """A page behind a Bayer filter. Each of its four sites is a channel of half the size."""

    def frame(self, array: np.ndarray, options: Options) -> np.ndarray:
        if options.region is not None:
            raise InputError("--region cannot cut a Bayer mosaic; give --mask, or demosaic it")
        if options.mask is not None:
            array = np.ma.masked_where(options.mask[..., None] == 0, array)
        # An odd side is filled up from the last site of the same colour.
        rows, columns = (np.r_[:n, n - 2 : n - 2 + n % 2] for n in array.shape[:2])
        sites = array[rows][:, columns].reshape(len(rows) // 2, 2, -1, 2).swapaxes(1, 2)
        return sites.reshape(len(rows) // 2, -1, 4)

    def unframed(self, frame: np.ndarray) -> np.ndarray:
        rows, columns = self.page.pixels.shape[:2]
        sites = frame.reshape(*frame.shape[:2], 2, 2).swapaxes(1, 2)
        return sites.reshape(2 * len(frame), -1, 1)[:rows, :columns]

    def on_frame(self, found: Finding) -> Finding:
        def halved(taps: np.ndarray) -> np.ndarray:
            down, across = (n // 2 % 2 for n in taps.shape[-2:])
            taps = taps[..., down::2, across::2]
            return taps / taps.sum(axis=(-2, -1), keepdims=True)

        return found.with_blur(found.blur.mapped(halved))

    def on_pages(self, found: Finding) -> Finding:
        from scipy import ndimage

        def doubled(taps: np.ndarray) -> np.ndarray:
            zoom = [1] * (taps.ndim - 2) + [2 - 1 / n for n in taps.shape[-2:]]
            taps = ndimage.zoom(taps, zoom, mode="mirror").clip(0)
            return taps / taps.sum(axis=(-2, -1), keepdims=True)

        blur = found.blur.mapped(doubled)
        lengths = {
            k: np.multiply(v, 2).tolist() for k, v in blur.parameters.items() if k in _LENGTHS
        }
        verdict = {k: 2 * v if k.endswith("_width") else v for k, v in found.verdict.items()}
        blur = replace(blur, parameters=blur.parameters | lengths)
        return replace(found, blur=blur, verdict=verdict)


def parts_of(picture: Picture, volume: bool) -> list[Part]:
    """With `volume`, each channel and time point of a stack is one part."""
    groups = picture.stacks() if volume else [[index] for index in range(len(picture.pages))]
    parts = []
    for indices in groups:
        pages = [picture.pages[index] for index in indices]
        *size, channels = pages[0].pixels.shape
        mosaic = pages[0].capture.bayer and channels == 1 and min(size) > 1
        parts.append((Volume if pages[1:] else Mosaic if mosaic else Part)(indices, pages))
    return parts


def largest(parts: Sequence[Part]) -> Part:
    """The first of the largest; the others may be thumbnails."""
    return max(parts, key=lambda part: part.size)


def alike(parts: Sequence[Part], lead: Part) -> list[Part]:
    return [part for part in parts if _kind(part) == _kind(lead)]


def sampled(parts: Sequence[Part], lead: Part) -> list[Part]:
    """A few parts like this one, away from the ends, where a focus stack is vaguest."""
    like = alike(parts, lead)
    count = min(len(like), _SAMPLED_PAGES) if len(lead.pages) == 1 else 1
    return [like[(index + 1) * len(like) // (count + 1)] for index in range(count)]


def observe(parts: Sequence[Part], options: Options) -> Observed:
    """Of parts that are alike."""
    frames = [part.frame(part.pixels(), options) for part in parts]
    return Observed(frames, encoding_of(parts[0].page), options)


def check_mask(options: Options, page: Page) -> None:
    if options.mask is not None and options.mask.shape != page.pixels.shape[:2]:
        have, want = (f"{s[1]} x {s[0]}" for s in (options.mask.shape, page.pixels.shape))
        raise InputError(f"the mask is {have} and the input {want}; give one of the same size")


def _kind(part: Part) -> tuple[object, ...]:
    page = part.page
    return len(part.pages), page.pixels.shape, page.pixels.dtype, page.maxval, page.capture.channel


def masked(page: Page) -> np.ndarray:
    return page.pixels if page.missing is None else np.ma.MaskedArray(page.pixels, page.missing)


def without_sentinels(page: Page) -> Page:
    """For display: an undeclared no-data value is masked, so that it does not set the tones."""
    marks = find_sentinels(masked(page))
    if marks is None:
        return page
    hidden = np.asarray(marks.any(axis=2))
    return replace(page, mask=hidden if page.mask is None else hidden | page.mask)


def encoding_of(page: Page) -> Encoding:
    # Ink and Lab's a and b reach the top of their range without being clipped light.
    clips, capture = page.colour not in ("cmyk", "lab"), page.capture
    encoding = Encoding.of(page.pixels.dtype, page.colour == "rgb", page.maxval, clips)
    ceiling = min(filter(None, (encoding.ceiling, capture.saturation)), default=None)
    measured = any((capture.measured, capture.pixel_size, capture.na, capture.bayer))
    camera = capture.gain and 1 / capture.gain
    return replace(encoding, ceiling=ceiling, camera=camera, measured=measured)
