"""The libraries that are installed only on request."""

import importlib
from typing import Any

from .errors import InputError


def import_extra(module: str, extra: str, user: str) -> Any:
    """Import a module of the optional dependencies `extra`, or say that `user` needs them."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f'{user} needs the extra: pip install ".[{extra}]"') from None
