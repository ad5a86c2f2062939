"""A small cache of plain JSON on disk. Any fault in it only costs time."""

from __future__ import annotations

import contextlib
import hashlib
import importlib.util
import json
import os
import threading
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

_READERS = (
    "databank.py",
    "databank_constants.py",
    "chemsep.py",
    "identifiers.py",
    "correlations.py",
    "corresponding_states.py",
    "cache.py",
)
_FILTERS = threading.RLock()  # the filters of warnings are shared by all threads


def directory() -> Path:
    """Where entries are kept."""
    if chosen := os.environ.get("ESOFLOW_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or Path.home() / ".cache") / "esoflow"


def remembered(key: str, compute: Callable[[], Any]) -> Any:
    """The stored answer for `key`, or that of `compute()`, which is then stored."""
    try:
        key = f"{_edition()} {key}"
        path = directory() / f"{_digest(key)}.json"
    except (OSError, RuntimeError):  # no home directory, or sources that cannot be read
        return _quietly(compute)
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        entry = json.loads(path.read_bytes())
        if entry["checksum"] == _digest(key + json.dumps(entry["value"])):
            return entry["value"]
    text = json.dumps(_quietly(compute))
    _write(path, f'{{"checksum": "{_digest(key + text)}", "value": {text}}}')
    return json.loads(text)


def _quietly(compute: Callable[[], Any]) -> Any:
    """What pandas has to say about the way `chemicals` reads its tables is of no use to users."""
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="chemicals")
        return compute()


def _write(path: Path, text: str) -> None:
    # Renaming is atomic, so a reader sees a whole entry or none.
    draft = path.with_suffix(f".{os.getpid()}.{threading.get_ident()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="ascii")
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()


@cache
def _edition() -> str:
    """Changes whenever the data or the code that reads them does."""
    files = [Path(__file__).with_name(name) for name in _READERS]
    spec = importlib.util.find_spec("chemicals")
    if spec is not None and spec.origin is not None:
        files.append(Path(spec.origin))  # holds its version number
    return _digest("".join(file.read_text(encoding="utf-8") for file in files))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:32]
