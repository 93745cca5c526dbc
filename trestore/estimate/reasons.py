"""What to tell the user when no blur is removed. No advice may lead to a worse picture."""

SHARP = (
    "the picture looks sharp at its strongest edges and no kernel was found behind them, so no "
    "blur was removed; give --psf for faint ghosts, --sigma (try 0.7) to sharpen it anyway, or "
    "--noise-std to remove only noise"
)
TOO_LITTLE = (
    "the picture is too small or too plain to show its blur, so none was removed; "
    "give the blur with --sigma, --disk, --motion or --psf"
)
PARTLY_SHARP = (
    "part of the picture is sharp and would be harmed, so no blur was removed; crop to the "
    "blurred part to restore that"
)
SETTLED = SHARP, PARTLY_SHARP, TOO_LITTLE  # no further search overturns these


def no_fit(kind: str) -> str:
    if kind == "auto":
        return (
            "some of the picture is blurred, but no one kernel explains it, so none was removed; "
            "if the blur varies or lights are burnt out, crop to the part that matters; if you "
            "know the blur, give it with --sigma, --disk, --motion or --psf"
        )
    return (
        f"no {kind.replace('gaussian', 'Gaussian')} blur fits the picture, so none was removed; "
        "leave out --estimate to look for every kind"
    )
