"""How coarsely a JPEG is coded, as the keywords with which Pillow codes another alike."""

import io
from typing import Any

from PIL import Image

Quantisation = dict[str, Any]


def quantisation_of(image: Any, swapped: bool = False) -> Quantisation:
    """For the same picture, perhaps with its axes `swapped`.

    Pillow lacks 4:4:0 and 4:1:1, which get the coarsest layout that has all their chroma samples.
    """
    tables = [list(image.quantization[layer[3]]) for layer in image.layer]
    while tables[1:] and tables[-1] == tables[-2]:  # the last one serves the remaining channels
        tables.pop()
    order = [8 * (n % 8) + n // 8 if swapped else n for n in range(64)]
    steps = [[max(table[n], 1) for n in order] for table in tables]
    luma, chroma = image.layer[0], image.layer[1 if len(image.layer) == 3 else 0]
    across, down = (luma[axis] >= 2 * chroma[axis] for axis in ((2, 1) if swapped else (1, 2)))
    return {"qtables": steps, "subsampling": across * (1 + down)}


def at_least(own: Quantisation, quality: int) -> Quantisation:
    """With no step coarser than at this quality."""
    buffer = io.BytesIO()
    Image.new("RGB", (8, 8)).save(buffer, "JPEG", quality=quality)
    usual = quantisation_of(Image.open(buffer))["qtables"]
    tables = [list(map(min, table, usual[min(n, 1)])) for n, table in enumerate(own["qtables"])]
    return own | {"qtables": tables}
