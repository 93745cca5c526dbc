"""Whether a picture is blurred, from one look. It loads no solver."""

from typing import Any

from trestore.jobs.parts import check_mask, largest, observe, parts_of, sampled
from trestore.jobs.request import ImageRequest
from trestore.jobs.sources import Source
from trestore.restore.verdicts import look_at, verdict_of


def quick_entries(source: Source, request: ImageRequest) -> dict[str, Any]:
    """The entries of a report."""
    parts = parts_of(source.read(request.budget()), volume=False)
    lead, options = largest(parts), request.options
    check_mask(options, lead.page)
    found = look_at(observe(sampled(parts, lead), options), options)
    return {**verdict_of(lead.on_pages(found)), "warnings": []}
