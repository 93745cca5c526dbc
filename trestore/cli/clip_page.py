"""The HTML report of a clip: a few frames before and after, and the blur over time."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from trestore.cli import page
from trestore.cli.invocation import as_argument
from trestore.cli.viewer import viewer
from trestore.media.images.views import BeforeAfter

_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 520, 12, 160


def write_clip_page(
    target: Path,
    report: Mapping[str, Any],
    rows: Sequence[tuple[str, str]],
    views: Sequence[BeforeAfter],
) -> None:
    command = ["trestore", "video", as_argument(report["input"])]
    viewers = "".join(viewer(view, command) for view in views)
    page.write_sections(target, [page.section(report, rows, viewers, _blur_chart(report))])


def _blur_chart(report: Mapping[str, Any]) -> str:
    frames = report["frame_scores"]
    first, count = frames[0]["frame"], len(frames)
    most = max(1.0, *(frame["blur_width"] for frame in frames))

    def x(number: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * (number - first) / count, 1)

    def y(width: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * width / most, 1)

    steps = "".join(f"V{y(frame['blur_width'])}H{x(frame['frame'] + 1)}" for frame in frames)
    parts = [f'<path class="axis" d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}"/>']
    parts += [
        f'<path class="target" d="M{x(shot["start"])} {_TOP}V{_BOTTOM}"/>'
        for shot in report["shots"][1:]
    ]
    start = f"M{_LEFT} {y(frames[0]['blur_width'])}"
    parts.append(f'<path d="{start}{steps}" fill="none" stroke="#c2410c" stroke-width="2"/>')
    for width in (0, most / 2, most):
        parts.append(
            f'<text x="{_LEFT - 6}" y="{y(width) + 4}" text-anchor="end">{width:.2g}</text>'
        )
    for number in sorted({first + (count - 1) * quarter // 4 for quarter in range(5)}):
        parts.append(
            f'<text x="{x(number + 0.5)}" y="{_BOTTOM + 16}" text-anchor="middle">{number}</text>'
        )
    return (
        '<figure><svg viewBox="0 0 530 184" role="img" aria-label="blur by frame">'
        f"{''.join(parts)}</svg><figcaption>The blur that was removed from each frame: its widest "
        "standard deviation, in pixels. Dashed lines are cuts.</figcaption></figure>"
    )
