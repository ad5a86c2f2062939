"""Tables as plain text."""

from __future__ import annotations

import numbers
import re
import shutil
from typing import Any

import pandas as pd

_MAX_ROWS = 60


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def table_text(frame: pd.DataFrame, width: int | None = None) -> str:
    """Columns that do not fit the terminal continue in another block below."""
    kept = frame.iloc[:_MAX_ROWS]
    first = _column(kept.index.name or "", list(kept.index), digits=7)
    width, blocks = width or shutil.get_terminal_size((100, 24)).columns, [list(first)]
    for place, name in enumerate(kept.columns):
        column = _column(str(name), list(kept.iloc[:, place]))
        if len(blocks[-1][0]) + len(column[0]) + 2 > width and blocks[-1] != first:
            blocks.append(list(first))
        blocks[-1] = [f"{line}  {cell}" for line, cell in zip(blocks[-1], column, strict=True)]
    text = "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks)
    left = len(frame) - len(kept)
    return text + f"\n... and {left:,} more rows. Write them all with --output." * bool(left)


def _column(heading: Any, cells: list[Any], digits: int = 6) -> list[str]:
    texts = [printable(text) for text in (heading, *(_cell(cell, digits) for cell in cells))]
    numeric = any(isinstance(cell, numbers.Real) and cell == cell for cell in cells)
    width = max(map(len, texts))
    return [text.rjust(width) if numeric else text.ljust(width) for text in texts]


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value + 0.0:.{digits}g}"
    return "" if value is None else " ".join(str(value).split())
