"""Whether anything is lost from a PDF. qpdf repairs what it can, and only warns."""

import re

import pikepdf

from trestore.media.pdf.errors import damaged

#: Warnings of data that could not be read. Wrong offsets and lengths alone lose nothing.
_LOST = re.compile(
    r"unable to (?:recover|find trailer)|not found in file|non-dictionary|non-name"
    r"|unexpected (?!xref)|unknown token|too many errors|object stream.*incorrect|error decoding"
)
_REBUILT = "reconstruct cross-reference table"


def check_whole(pdf: pikepdf.Pdf, content: bytes) -> None:
    """Reads every object, but decodes no picture."""
    dangling = any(each is None for each in pdf.objects)
    warnings = pdf.get_warnings()
    if lost := next(filter(_LOST.search, warnings), None):
        raise damaged(lost)
    if dangling and any(_REBUILT in warning for warning in warnings):
        raise damaged("an object is missing")
    # qpdf takes a file that ends within a later revision for the earlier one.
    if re.search(rb"\d \d+ obj", content[max(content.rfind(b"startxref"), 0) :]):
        raise damaged("its end is missing")
