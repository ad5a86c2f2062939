"""The errors and warnings that esoflow raises."""

from __future__ import annotations

import difflib
import functools
from collections.abc import Iterable, Sequence
from typing import Any


class EsoError(Exception):
    """Base of every error that esoflow raises on purpose."""


class InvalidInputError(EsoError, ValueError):
    """A value, path or model definition cannot be used. Nothing was changed."""


class IllPosedError(EsoError):
    """The equations and specifications do not determine one answer. `report` says why."""

    def __init__(self, message: str, report: Any = None) -> None:
        super().__init__(message)
        self.report = report


class SolverError(EsoError):
    """No checked answer was found. From `simulate`, `partial` is the trajectory so far."""

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


class ChatteringError(SolverError):
    """Events pile up while time stands still."""


class EsoWarning(UserWarning):
    """An answer was found, but something about it needs the user's attention."""


def suggest(name: str, candidates: Iterable[str]) -> str:
    """A sentence offering the nearest names, or "" when none is near."""
    return _suggestion(str(name), tuple(candidates))


@functools.lru_cache(maxsize=64)  # each `getattr` of a hook that a unit lacks asks for one
def _suggestion(name: str, candidates: tuple[str, ...]) -> str:
    by_folded: dict[str, list[str]] = {}
    for candidate in candidates:
        by_folded.setdefault(candidate.casefold(), []).append(candidate)
    near = difflib.get_close_matches(name.casefold(), by_folded, n=3, cutoff=0.55)
    names = [repr(candidate) for folded in near for candidate in by_folded[folded]]
    return f"Did you mean {' or '.join(names)}?" if names else ""


def listing(names: Sequence[str], limit: int = 8) -> str:
    """Names joined by commas, cut short so that a message stays readable."""
    shown = ", ".join(names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"
