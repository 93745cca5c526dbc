"""Which blur to remove: the one that the options give, or the one that samples show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import InputError, OptionError
from trestore.estimate.finding import Finding, Removal
from trestore.operators.kernels import Blur
from trestore.progress import Progress, span
from trestore.restore.encoding import Encoding, check_for_network
from trestore.restore.identify.found import Luminance, is_uniform, value_range
from trestore.restore.identify.given import given_blur
from trestore.restore.memory import check_memory, least_need
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.paper import pictures as paper
from trestore.solvers.photon.signs import counts_photons

_NEEDS_DEPTH = "a volume needs --optics, a 3-D --psf or --sigma SZ,SY,SX"


def identify(
    observed: Observed,
    options: Options,
    progress: Progress = lambda fraction: None,
    network: bool = True,
) -> Finding:
    """The blur that the options give, or else the one that the frames show.

    Without `network`, only a blur that the solvers can remove is sought.
    """
    check_for_network(options, observed.native, observed.arrays[0])
    if options.region is not None:
        return Finding.of_regions(_of_regions(observed, options, progress, network))
    check_memory(least_need(observed.shape, observed.dtype, options), options)
    found = given_blur(options, observed) or _searched(observed, options, progress, network)
    blur = paper.adapt(found.blur) if options.paper else found.blur
    check_fits(blur, observed.size)
    if not found.estimated:
        blur = with_tone_curve(blur, observed, options)
    if options.linear_light is not None:
        blur = replace(blur, linear=options.linear_light)
    return replace(found, blur=blur)


def with_tone_curve(blur: Blur, observed: Observed, options: Options) -> Blur:
    """A known blur under the curve that the frames show, as far as the options leave that open."""
    if not options.shapes_curve or len(observed.size) > 2 or blur.is_identity:
        return blur  # microscopes count light
    frames, encoding = observed.scene()
    if not (encoding.clips and encoding.holds(*value_range(frames))):
        return blur
    if counts_photons(frames, blur.kernel):
        return blur
    return Luminance(frames, encoding, options).curve(blur)


def reused(found: Finding, observed: Observed, options: Options) -> Finding:
    """A blur that was identified before, perhaps in another picture or under other options."""
    if found.regions:
        pairs = zip(observed.regions(options), found.regions, strict=True)
        return Finding.of_regions(
            (name, reused(old, part, own)) for (name, part, own), (_, old) in pairs
        )
    check_fits(found.blur, observed.size)
    allowed = options.learned or options.allows_network
    if allowed and observed.native.is_picture(observed.arrays[0]):
        return found
    if found.blur.is_local:
        raise OptionError(
            "only the network can remove this blur, and these options or this picture rule it out; "
            "give estimate_blur the same options, or uniform=True"
        )
    return replace(found, removal=Removal(scatter=found.removal.scatter))


def _of_regions(
    observed: Observed, options: Options, progress: Progress, network: bool
) -> Iterator[tuple[tuple[int, ...], Finding]]:
    share = 1 / len(options.regions)
    for done, (name, part, own) in enumerate(observed.regions(options)):
        try:
            yield name, identify(part, own, span(progress, done * share, share), network)
        except InputError as error:
            raise InputError(f"in --region {','.join(map(str, name))}, {error}") from None


def _searched(observed: Observed, options: Options, progress: Progress, network: bool) -> Finding:
    if len(observed.size) == 3:
        raise InputError(_NEEDS_DEPTH)
    frames, encoding = observed.scene()
    if stars := _stars(observed.even, frames, options, encoding):
        return stars
    crisp = observed.with_crisp(frames)
    found = Luminance(frames, encoding, options, network, crisp).blur(progress)
    if found.removal.gate and len(frames) == 1:
        from trestore.solvers.learned.passes import checksum

        gate = replace(found.removal.gate, checksum=checksum(observed.even[0]))
        return replace(found, removal=replace(found.removal, gate=gate))
    return found


def _stars(
    whole: Sequence[np.ndarray],
    screened: Sequence[np.ndarray],
    options: Options,
    encoding: Encoding,
) -> Finding | None:
    """Stars show the kernel itself, so nothing that is inferred from a scene can do better."""
    if options.estimate not in (None, "auto", "stars") or options.paper or options.learned:
        return None
    from trestore.estimate.stars import star_blur

    # Screening may take narrow stars for hot pixels, but without it a caption or border hides them.
    insist, uniform = options.estimate == "stars", is_uniform(options)
    found = star_blur(whole, encoding.ceiling, False, uniform)
    if found is None and (insist or any(map(np.ma.is_masked, screened))):
        return star_blur(screened, encoding.ceiling, insist, uniform)
    return found


def check_fits(blur: Blur, size: tuple[int, ...]) -> None:
    extent = np.array(blur.envelope.shape)
    if len(extent) != len(size):
        raise InputError(
            _NEEDS_DEPTH
            if len(size) == 3
            else "a 3-D blur is for a stack of planes; for one picture give a 2-D blur"
        )
    if blur.kind == "gaussian":  # its tails beyond 3σ hold nothing
        extent = np.minimum(extent, np.ceil(6 * np.asarray(blur.parameters["sigma"])).astype(int))
    # Light from beyond a stack is part of the model, so a microscope's PSF may well be larger.
    if len(size) == 2 and (extent > size).any():
        raise InputError(
            f"the kernel, {extent[1]} x {extent[0]} (width x height), is larger than the image, "
            f"{size[1]} x {size[0]}; give a smaller blur"
        )
    kernel = blur.envelope
    given = blur.kind in ("psf", "psf-grid") and not blur.is_identity
    if given and kernel.shape == size and np.ptp(kernel) <= 1e-6 * kernel.max():
        raise InputError(
            "the kernel is flat and as large as the picture, so it would leave nothing but the "
            "mean; --psf takes the image of one bright point on black"
        )
