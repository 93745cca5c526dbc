"""How coarsely a JPEG is coded, as the keywords with which Pillow codes another alike."""

import io
from typing import Any

from PIL import Image

Quantisation = dict[str, Any]


def quantisation_of(image: Any) -> Quantisation:
    """Pillow lacks 4:4:0 and 4:1:1, which get the layout with as many chroma samples."""
    tables = [list(image.quantization[layer[3]]) for layer in image.layer]
    while tables[1:] and tables[-1] == tables[-2]:  # the last one serves the remaining channels
        tables.pop()
    samples = [layer[1] * layer[2] for layer in image.layer]
    ratio = samples[0] / samples[1] if len(samples) == 3 else 1
    steps = [[max(step, 1) for step in table] for table in tables]
    return {"qtables": steps, "subsampling": 0 if ratio < 2 else 1 if ratio < 3 else 2}


def at_least(own: Quantisation, quality: int) -> Quantisation:
    """With no step coarser than at this quality."""
    buffer = io.BytesIO()
    Image.new("RGB", (8, 8)).save(buffer, "JPEG", quality=quality)
    usual = quantisation_of(Image.open(buffer))["qtables"]
    tables = [list(map(min, table, usual[min(n, 1)])) for n, table in enumerate(own["qtables"])]
    return own | {"qtables": tables}
