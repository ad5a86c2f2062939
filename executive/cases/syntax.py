"""TOML text to plain data and back, within limits."""

from __future__ import annotations

import datetime
import json
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from ...eso import InvalidInputError

MAX_DEPTH = 64
_WIDTH = 100
_BARE = re.compile(r"[A-Za-z0-9_-]+")
# The parser takes quadratic time over the parts of a key.
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*){{{MAX_DEPTH}}}""")
_TOO_DEEP = f"It nests deeper than the limit of {MAX_DEPTH} levels."
_HINTS = (
    (r"[“”„‘’]", 'Use straight quotation marks, ".'),
    (r"[\xa0\u200b\u2009\u202f\ufeff]", "The line has an invisible or no-break space. Retype it."),
    (r"=\s*[−–]", "Use a plain minus sign, -."),
    (r"=\s*[-+]?\d+,\d+\s*$", "Write numbers with a decimal point."),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "Write a digit on both sides of the decimal point."),
    (r"=\s*[-+]?[\d.]+(e[-+]?\d+)?\s+[^\s#]", 'Put a number with its unit in quotes: "25 degC".'),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(?!true|false|inf)[A-Za-z]", "Put text in quotation marks."),
    (r'"[^"]*\\', "Write / between folders, or use single quotation marks."),
    (r"^\s*[\w.]+\[", 'Put a path with an element in quotation marks: "z[water]".'),
)


def parse(text: str) -> dict[str, Any]:
    """The document. A mistake is shown with its line."""
    if _LONG_KEY.search(text):
        raise InvalidInputError(_TOO_DEEP)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InvalidInputError(_TOO_DEEP) from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line[:200])), "")
        message = f"It is not valid TOML: {error}, in {line.strip()[:80]!r}. {hint}"
        raise InvalidInputError(message.strip()) from None
    _check(document, "", 0)
    return document


def _check(value: Any, key: str, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InvalidInputError(_TOO_DEEP)
    if isinstance(value, dict):
        for name, item in value.items():
            _check(item, child_key(key, name), depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check(item, key, depth + 1)
    elif isinstance(value, datetime.date | datetime.time):
        raise InvalidInputError(f'{key}: {value} is a date or time of day. Write one like "2 h".')
    elif isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise InvalidInputError(f"{key}: The whole number is too large. Write it like 1e20.")


def child_key(parent: str, name: str) -> str:
    """A dotted key, as the file would spell it."""
    spelt = name if _BARE.fullmatch(name) else _inline(name)
    return f"{parent}.{spelt}" if parent else spelt


def write(document: dict[str, Any]) -> str:
    """A `Section` gets a header; any other table stays on its key's line."""
    return "\n".join(_lines(document, "")).strip() + "\n"


class Section(dict[str, Any]):
    """A table that is written under a header of its own."""


def _lines(table: dict[str, Any], key: str) -> Iterator[str]:
    plain = {name: value for name, value in table.items() if not isinstance(value, Section)}
    if key and (plain or not table):
        yield from ("", f"[{key}]")
    for name, value in plain.items():
        line = f"{child_key('', name)} = {_inline(value)}"
        if len(line) > _WIDTH and isinstance(value, list) and not isinstance(value[0], float):
            yield from (f"{child_key('', name)} = [", *(f"    {_inline(x)}," for x in value), "]")
        else:
            yield line
    for name, value in table.items():
        if isinstance(value, Section):
            yield from _lines(value, child_key(key, name))


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{child_key('', name)} = {_inline(x)}" for name, x in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
