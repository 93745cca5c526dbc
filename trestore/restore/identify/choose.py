"""Which blur to remove: the one that the options give, or the one that samples show."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import InputError, OptionError
from trestore.operators.kernels import Blur
from trestore.progress import span
from trestore.restore.identify.found import found_blur, with_found_curve
from trestore.restore.identify.given import given_blur
from trestore.restore.intake.encoding import Encoding, check_for_network
from trestore.restore.intake.magnitude import exponent_of, restated, scaled_down
from trestore.restore.intake.screening import screen
from trestore.restore.intake.validation import admitted, check_any_valid, evened
from trestore.restore.memory import check_memory, least_need
from trestore.restore.options import Options
from trestore.restore.regions import boxes_in, within
from trestore.restore.setups import setup_for
from trestore.solvers.photon.signs import counts_photons

_NEEDS_DEPTH = "a volume needs --optics, a 3-D --psf or --sigma SZ,SY,SX"


def choose_blur(
    samples: Sequence[np.ndarray],
    options: Options,
    encoding: Encoding,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Blur:
    """The blur that the options give, or else the one found in the samples."""
    size, setup = samples[0].shape[:-1], setup_for(options)
    check_for_network(options, encoding, samples[0])
    if options.region is not None:
        return _of_regions(samples, options, encoding, progress)
    check_memory(least_need(samples[0].shape, samples[0].dtype, options), options)
    blur = given_blur(
        options, evened(*admitted(samples[:1], None)) if options.optics else samples[0]
    )
    curved = options.shapes_curve and len(size) == 2  # microscopes count light
    if blur is None and len(size) == 3:
        raise InputError(_NEEDS_DEPTH)
    if blur is None or curved:
        whole: Sequence[np.ndarray] = list(map(evened, admitted(samples, options.mask)))
        check_any_valid(whole)
        exponent = exponent_of(whole)
        whole, (options, encoding) = (
            scaled_down(whole, exponent),
            restated(options, encoding, exponent),
        )
        samples = [screen(sample).masked() for sample in whole]
        encoding = encoding.seen_in(samples)
    if blur is None:
        search = setup.search(options)
        blur = _stars(whole, samples, search, encoding)
        blur = blur or found_blur(samples, search, encoding, progress)
        if blur.gate and len(whole) == 1:
            from trestore.solvers.learned.passes import checksum

            blur = replace(blur, gate=replace(blur.gate, checksum=checksum(whole[0])))
    blur = setup.adapt(blur)
    _check_fits(blur, size)
    if curved and not blur.estimated and not counts_photons(samples, blur.kernel):
        blur = with_found_curve(blur, samples, options, encoding)
    return blur if options.linear_light is None else replace(blur, linear=options.linear_light)


def reused_blur(blur: Blur, sample: np.ndarray, options: Options, encoding: Encoding) -> Blur:
    """One that was chosen before, perhaps for another picture or under other options."""
    if blur.regions:
        pairs = zip(boxes_in(options, sample.shape[:-1]), blur.regions, strict=True)
        regions = [
            (name, reused_blur(own, sample[box], within(options, box), encoding))
            for box, (name, own) in pairs
        ]
        return replace(regions[0][1], regions=tuple(regions))
    _check_fits(blur, sample.shape[:-1])
    if (options.learned or options.allows_network) and encoding.is_picture(sample):
        return blur
    if blur.kind == "local":
        raise OptionError(
            "only the network can remove this blur, and these options or this picture rule it out; "
            "give estimate_blur the same options, or uniform=True"
        )
    return replace(blur, learned=False, gated=False)


def _of_regions(
    samples: Sequence[np.ndarray],
    options: Options,
    encoding: Encoding,
    progress: Callable[[float], None],
) -> Blur:
    boxes, blurs = boxes_in(options, samples[0].shape[:-1]), list[Blur]()
    for box in boxes:
        parts, advance = (
            [sample[box] for sample in samples],
            span(progress, len(blurs) / len(boxes), 1 / len(boxes)),
        )
        try:
            blurs.append(choose_blur(parts, within(options, box), encoding, advance))
        except InputError as error:
            name = ",".join(map(str, options.regions[len(blurs)]))
            raise InputError(f"in --region {name}, {error}") from None
    return replace(blurs[0], regions=tuple(zip(options.regions, blurs, strict=True)))


def _stars(
    whole: Sequence[np.ndarray],
    screened: Sequence[np.ndarray],
    options: Options,
    encoding: Encoding,
) -> Blur | None:
    """Stars show the kernel itself, so nothing that is inferred from a scene can do better."""
    if options.estimate not in (None, "auto", "stars") or options.paper or options.learned:
        return None
    from trestore.estimate.stars import star_blur

    # Screening may take narrow stars for hot pixels, but without it a caption or border hides them.
    blur = star_blur(whole, encoding.ceiling, False, options.uniform)
    insist = options.estimate == "stars"
    if blur is None and (insist or any(map(np.ma.is_masked, screened))):
        return star_blur(screened, encoding.ceiling, insist, options.uniform)
    return blur


def _check_fits(blur: Blur, size: tuple[int, ...]) -> None:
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
