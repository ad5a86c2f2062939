"""Users' files: reading them within a limit, decoding their text, and replacing them whole."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import shutil
import unicodedata
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..eso import EsoWarning, InvalidInputError

MAX_BYTES = 20_000_000

_MARKS = (  # UTF-32 first, as its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FENCE = re.compile(r"\s*```\w*\n")
_BEYOND_UNIT_SIGNS = re.compile("[^\x00-\x7f°µ²³·\xa0]")


def as_path(path: Any) -> Path:
    """The path that a user gave as text or as a path object."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not str(path):
        raise InvalidInputError(f"{path!r:.60} is not the name of a file. Give text or a Path.")
    return Path(os.path.expanduser(path))


@contextlib.contextmanager
def located(place: Any) -> Iterator[None]:
    """Put a file's name, a key or a line in front of a complaint about the input."""
    try:
        yield
    except InvalidInputError as error:
        if place:
            error.args = (f"{place}: {error}",)
        raise


def read_bytes(path: Path) -> bytes:
    """The whole file, unless it is too large."""
    try:
        if path.is_dir():
            raise InvalidInputError("This is a folder. Name a file in it.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InvalidInputError(f"It cannot be read: {error.strerror}. Check the name.") from None
    if len(data) > MAX_BYTES:
        raise InvalidInputError(f"It is larger than the limit of {MAX_BYTES // 10**6} MB.")
    return data


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with "\\n" for line ends. What the file marks goes before `encoding`."""
    known = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    known = known or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except (LookupError, TypeError):
        raise InvalidInputError(f'encoding = {encoding!r} is not known. Try "cp1252".') from None
    except UnicodeError as error:
        if known:
            raise InvalidInputError(f"It is not valid {known} ({error}). Save it again.") from None
        text = _legacy(data, name, error)
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\r\n", "\n")
    if "\0" in text:
        raise InvalidInputError("It holds binary data, not text. Save it as UTF-8 text.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _FENCE.match(text):  # as copied from a web page
        text = "\n" * fenced[0].count("\n") + text[fenced.end() :].rstrip().removesuffix("```")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:400:2], data[1:400:2]
    for codec, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 4:
            return codec
    return None


def _legacy(data: bytes, name: str, error: Any) -> str:
    """No code page is marked, so a letter that depends on it is worth a warning."""
    attempt = data.decode(errors="replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", attempt)) >= attempt.count("\ufffd"):
        raise InvalidInputError(
            f"It looks like UTF-8, but line {len(data[: error.end].splitlines())} is not. "
            "Retype that line, and save the file as UTF-8."
        )
    text = data.decode("cp1252", errors="replace")
    if "\0" not in text and (doubt := _BEYOND_UNIT_SIGNS.search(text)):
        line = len(text[: doubt.end()].splitlines())
        warnings.warn(
            f"{name} is not UTF-8 and was read as Windows-1252, which gives {doubt[0]!r} on line "
            f"{line}. If that is wrong, save the file as UTF-8.",
            EsoWarning,
            stacklevel=4,
        )
    return text


def tidy(text: str) -> str:
    """Without invisible characters and outer space, and with plain spaces and minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    return text.strip()


_PLAIN = str.maketrans(
    dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
    | dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | {"\u2212": "-", "\u2013": "-", "º": "°", "℃": "°C", "℉": "°F"}
)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A new file beside `path`, which takes its place only if the block ends well."""
    target = Path(os.path.realpath(path))  # a link stays a link
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InvalidInputError(f"{path} is read-only or not a file. Choose another name.")
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InvalidInputError(
            f"{path} cannot be written: {error.strerror}. Check that its folder exists, and that "
            "no other program has it open."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
