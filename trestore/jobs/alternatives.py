"""`compare --vary blur`: the blurs that are worth a look beside the automatic one."""

from dataclasses import replace

from trestore.estimate.finding import Finding
from trestore.jobs.problems import ImageJob
from trestore.operators.kernels import Blur
from trestore.operators.widths import principal_widths
from trestore.restore.options import CHOICES, Options, numeric_keyword
from trestore.restore.verdicts import verdict_of

_SIZES = 0.6, 0.8, 1.25, 1.6  # of the best round blur
_LEAST_RADIUS = 1.5  # of that, where the picture looks sharp


def alternatives(problem: ImageJob) -> dict[str, Options]:
    """By the words that give each; the automatic one takes none."""
    options, found = problem.options, problem.found
    words = list(map(_words, found.finalists))
    side = min(options.regions[0][2:] if options.regions else problem.main.pixels.shape[:2])
    radii = (size * _radius(found) for size in _SIZES)
    words += [["--disk", f"{radius:.3g}"] for radius in radii if 2 * radius + 3 <= side]
    return {"": options} | {" ".join(own): _under(options, *own) for own in words if own}


def _words(blur: Blur) -> list[str]:
    """A kernel without parameters is given by asking for its kind, if that can be asked for."""
    kind = {"ellipse": "gaussian", "roll": "shake"}.get(blur.kind, blur.kind)
    return blur.flags() or ["--estimate", kind] * (kind in CHOICES["estimate"])


def _radius(found: Finding) -> float:
    """That of the best disk; else of one as wide as the best blur, or as the picture is soft."""
    if disk := next((blur for blur in (found.blur, *found.finalists) if blur.kind == "disk"), None):
        return disk.parameters["radius"]
    width = principal_widths(found.blur.kernel)[1] or verdict_of(found)["blur_width"]
    return max(2 * width, _LEAST_RADIUS)  # a disk's σ is half its radius


def _under(options: Options, flag: str, word: str) -> Options:
    if flag == "--estimate":
        return replace(options, estimate=word)
    return replace(options, **numeric_keyword(flag, word))
