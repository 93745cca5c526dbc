"""Filters for the kinds of YUV that FFmpeg's scaler refuses: YCgCo, BT.2020-CL, ICtCp and more."""

from dataclasses import replace

from trestore.media.video.frames import FrameFormat

#: Size, depth and sampling can be changed without knowing what the planes mean.
UNLABELLED = "setparams=colorspace=unknown"

# Some of these matrices depend on the curve and the primaries, which are then BT.2020's if unsaid.
_ASSUMED = {"color_primaries": "bt2020", "color_trc": "bt2020-10"}


def to_rgb(format: FrameFormat) -> list[str]:
    """Convert with the zimg library, which knows them."""
    assumed = _ASSUMED if format.tags["colorspace"] != "ycgco" else {}
    if format.tags["colorspace"] == "ictcp":
        assumed = assumed | {"color_trc": "smpte2084"}
    labels = ":".join(f"{name}={value}" for name, value in (assumed | format.tags).items())
    alpha = "a" * format.layout.alpha
    whole = replace(format.layout, sampling="444").name  # it takes no odd size with less chroma
    return [
        *(UNLABELLED, "scale", f"format={whole}", f"setparams={labels}"),
        *(
            "zscale=matrix=gbr:range=full",
            f"format=gbr{alpha}p" + "16le" * (format.layout.depth > 8),
        ),
    ]
