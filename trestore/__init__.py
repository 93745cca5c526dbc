"""Remove blur and noise from images and video.

`deblur` restores a picture and `deblur_file` a file; `estimate_blur` finds a blur to use again.
`solve` is for any ill-posed t-product problem, and `trestore.tensor` holds the algebra. Everything
that is not named here is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trestore.errors import InputError, OptionError, TrestoreError

if TYPE_CHECKING:
    from trestore import tensor
    from trestore.jobs.api import deblur, estimate_blur
    from trestore.jobs.file_api import deblur_file
    from trestore.restore.paper.api import solve
    from trestore.restore.result import Result

__all__ = [
    "InputError",
    "OptionError",
    "Result",
    "TrestoreError",
    "deblur",
    "deblur_file",
    "estimate_blur",
    "solve",
    "tensor",
]

_HOMES = {
    "deblur": "jobs.api",
    "deblur_file": "jobs.file_api",
    "estimate_blur": "jobs.api",
    "solve": "restore.paper.api",
    "Result": "restore.result",
}


def __getattr__(name: str) -> Any:
    # Imported on use, so that `trestore --help` does not wait for NumPy.
    if name == "tensor":
        return import_module("trestore.tensor")
    if name in _HOMES:
        return getattr(import_module(f"trestore.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'trestore' has no attribute {name!r}")
