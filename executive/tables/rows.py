"""The cells of a CSV file or a worksheet, before any is interpreted."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from ...eso import InvalidInputError
from ...eso.errors import listing, suggest
from ..files import tidy

MAX_CELLS = 2_000_000
MAX_UNPACKED_BYTES = 200_000_000
_DELIMITERS = "\t;|,"  # the comma last, as it may be a decimal mark
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.I)
_TOO_MANY = f"It has more than {MAX_CELLS:,} cells, which is the limit. Thin it out or split it."


class Row(NamedTuple):
    """Cells up to the last filled one: text, which is "" if empty, or numbers from a worksheet."""

    line: int
    cells: list[Any]


@dataclass(frozen=True)
class Rows:
    """The rows that hold something. `delimiter` is None for a worksheet."""

    rows: list[Row]
    delimiter: str | None

    def place(self, row: Row) -> str:
        return f"{'row' if self.delimiter is None else 'line'} {row.line}"


def _kept(line: int, cells: list[Any]) -> list[Row]:
    while cells and cells[-1] == "":
        cells.pop()
    return [Row(line, cells)] if cells else []


def text_rows(text: str, delimiter: str | None) -> Rows:
    """Split on the given delimiter, or the declared one, or the one that fits."""
    if declared := _DECLARED.match(text):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or _delimiter(text[:50_000])
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise InvalidInputError(_TOO_MANY)
    rows, line = [], 1
    # A space after a closing quote is harmless, but the strict reader would stop at it.
    text = re.sub(f'" +(?={re.escape(delimiter)}|\n|$)', '"', text) if delimiter != " " else text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            rows += _kept(line, [tidy(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise InvalidInputError(f"line {line}: {error}. Look for a stray quotation mark.") from None
    return Rows(rows, delimiter)


def _delimiter(sample: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "x", sample)
    lines = [line for line in unquoted.split("\n") if line.strip() and not line.startswith("#")]
    counts = {mark: sum(mark in line.strip() for line in lines) for mark in _DELIMITERS}
    most = max(counts.values())
    needed = max(most / 2, min(most, 2), 1)
    found = next((mark for mark in _DELIMITERS if counts[mark] >= needed), ",")
    lone_header = lines and "," not in lines[0] and not re.match(r"[-+\d]", lines[0])
    if found == "," and lone_header and all(re.fullmatch(r"-?\d+(,\d+)?", x) for x in lines[1:]):
        return ";"  # one column, with decimal commas
    return found


def sheet_rows(data: bytes, sheet: str | None) -> Rows:
    """The named worksheet, or the only one that holds a table."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InvalidInputError(
                    f"It unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB."
                )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            return Rows(_read_sheet(data, sheet), None)
    except InvalidInputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own checks through
        raise InvalidInputError(
            f"It is not an Excel workbook, or is damaged ({error}). Save it as .xlsx or .csv."
        ) from None


def _read_sheet(data: bytes, wanted: str | None) -> list[Row]:
    from openpyxl import load_workbook

    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=cached, keep_links=False)
        for cached in (True, False)
    )
    name = _sheet_name(values.worksheets, wanted)
    rows, count = [], 0
    both = zip(_cells(values[name]), _cells(formulas[name]), strict=True)
    for line, (cells, sources) in enumerate(both, 1):
        if (count := count + max(len(cells), 1)) > MAX_CELLS:
            raise InvalidInputError(_TOO_MANY)
        for cell, source in zip(cells, sources, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InvalidInputError(
                    f"The formula in {source.coordinate} has never been calculated. "
                    "Open the workbook in a spreadsheet program and save it."
                )
        rows += _kept(line, [_content(cell) for cell in cells])
    return rows


def _cells(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    return sheet.iter_rows()


def _sheet_name(sheets: list[Any], wanted: str | None) -> str:
    names = [sheet.title for sheet in sheets]
    if wanted is not None:
        for name in names:
            if name.strip().casefold() == str(wanted).strip().casefold():
                return name
        hint = suggest(wanted, names) or f"It has {listing(names)}."
        raise InvalidInputError(f"It has no sheet {wanted!r}. {hint}")
    starts = {
        sheet.title: [[c.value for c in row if c.value is not None] for row in islice(rows, 100)]
        for sheet in sheets
        if sheet.sheet_state == "visible" and (rows := _cells(sheet))
    }
    filled = [name for name, rows in starts.items() if any(rows)]
    tables = [
        name
        for name, rows in starts.items()
        if any(len(row) > 1 or isinstance(x, int | float) for row in rows for x in row)
    ]
    if len(found := tables or filled) > 1:
        raise InvalidInputError(
            f"The sheets {listing(found)} all hold data. Choose one, as with sheet={found[0]!r}."
        )
    return (found or names)[0]


def _content(cell: Any) -> Any:
    value = cell.value
    if value is None or isinstance(value, str):
        return tidy(value or "")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    shown_as_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    return Percentage(value) if shown_as_percent else float(value)


class Percentage(float):
    """A worksheet's 0.12 that is shown as 12%, and so is not 0.12 under the heading "x [%]"."""
