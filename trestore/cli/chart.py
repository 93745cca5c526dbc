"""The residual by step, as an SVG figure for the HTML report."""

import math
from collections.abc import Callable, Sequence

from trestore.solvers.outcome import Run

_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 500, 12, 200
_COLOURS = ("#c2410c", "#15803d", "#1d4ed8", "#7e22ce", "#0e7490", "#a16207")
_MOST_RUNS = 12

Points = list[tuple[int, float]]


def residual_chart(runs: Sequence[Run]) -> str:
    """One line for each solve. Residuals are divided by ηδ, so that one level serves them all."""
    shown = [run for run in runs if any(value > 0 for _, value in run.residuals)][:_MOST_RUNS]
    if not shown:
        return ""
    relative = all(run.target for run in shown)
    lines = [_points(run, relative) for run in shown]
    levels = [level for line in lines for _, level in line] + [0.0] * relative
    last = max(max(step for line in lines for step, _ in line), 1)
    low, high = min(levels) - 0.05, max(levels) + 0.05

    def x(step: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * step / last, 1)

    def y(level: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * (level - low) / (high - low), 1)

    parts = _axes(x, y, last, [low + (high - low) * i / 4 for i in range(5)])
    if relative:
        parts.append(f'<path class="target" d="M{_LEFT} {y(0)}H{_RIGHT}"/>')
        parts.append(f'<text x="{_RIGHT + 6}" y="{y(0) + 4}">ηδ</text>')
    for index, line in enumerate(lines):
        colour = _COLOURS[index % len(_COLOURS)]
        points = " ".join(f"{x(step)},{y(level)}" for step, level in line)
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}"/>')
        parts += [f'<circle cx="{x(s)}" cy="{y(v)}" r="2" fill="{colour}"/>' for s, v in line]
    what = "The residual ‖Ax − b‖ in units of ηδ" if relative else "The residual ‖Ax − b‖"
    which = f"; one line for each of {len(shown)} solves, of {len(runs)}" if len(runs) > 1 else ""
    return (
        f'<figure><svg viewBox="0 0 530 236" role="img" aria-label="residual by step">'
        f"{''.join(parts)}</svg><figcaption>{what}, on a logarithmic scale{which}."
        "</figcaption></figure>"
    )


def _points(run: Run, relative: bool) -> Points:
    unit = run.target if relative and run.target else 1
    return [(step, math.log10(value / unit)) for step, value in run.residuals if value > 0]


def _axes(
    x: Callable[[float], float], y: Callable[[float], float], last: int, levels: list[float]
) -> list[str]:
    parts = [
        f'<path class="axis" d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}"/>',
        f'<text x="{x(last / 2)}" y="{_BOTTOM + 32}" text-anchor="middle">step</text>',
    ]
    for step in range(0, last + 1, math.ceil(last / 10)):
        parts.append(f'<text x="{x(step)}" y="{_BOTTOM + 16}" text-anchor="middle">{step}</text>')
    for level in levels:
        place = f'x="{_LEFT - 6}" y="{y(level) + 4}"'
        parts.append(f'<text {place} text-anchor="end">{10**level:.3g}</text>')
    return parts
