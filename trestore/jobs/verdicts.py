"""Whether a picture is blurred, from one look. It loads no solver."""

from typing import Any

from trestore.jobs.parts import check_mask, encoding_of, largest, parts_of, sampled
from trestore.jobs.request import Request
from trestore.jobs.sources import Source
from trestore.restore.identify.verdicts import look_at, verdict_of


def quick_entries(source: Source, request: Request) -> dict[str, Any]:
    """The entries of a report."""
    parts = parts_of(source.read(request.budget()), volume=False)
    lead, options = largest(parts), request.options
    check_mask(options, lead.page)
    blur = look_at(sampled(parts, lead, options), options, encoding_of(lead.page))
    return {**verdict_of(lead.on_pages(blur)), "warnings": []}
