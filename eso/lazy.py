"""The public names of a package, each imported when it is first used."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import lazy_loader

from .collector import collector_paused


def public_names(package: str, file: str) -> tuple[Callable[[str], Any], Any, list[str]]:
    """`__getattr__`, `__dir__` and `__all__`, from the `__init__.pyi` beside `file`."""
    load, listed, names = lazy_loader.attach_stub(package, file)
    return collector_paused()(load), listed, names
