"""One warning for each cause, however many units or trays have it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from ...eso.errors import listing

_PLACE = re.compile(r"([^\s:]+): (?=.)")
_PARTICULARS = re.compile(r"(?<== )[-+]?\d[\d.e+-]*|(?<==)\[[^]]*\]| Did you mean .*")
_OCCASION = re.compile(r"[-+]?\d[\d.e+-]*| Likewise in .*")


def cause_of(message: str) -> str:
    """Of "path: text", the text without its values. Any other message is its own cause."""
    place = _PLACE.match(message)
    return _PARTICULARS.sub("", message[place.end() :]) if place else message


def once_each(messages: Iterable[str]) -> list[str]:
    """The first message of each cause, which then names the other places."""
    causes: dict[str, dict[str, str]] = {}
    for message in messages:
        causes.setdefault(cause_of(message), {}).setdefault(message.partition(": ")[0], message)
    merged = []
    for places in causes.values():
        first, *others = places
        merged.append(places[first] + (f" Likewise in {listing(others, 4)}." if others else ""))
    return merged


class Heard:
    """For a call that visits many steady states: which of their warnings are news."""

    def __init__(self, already: Iterable[str] = ()) -> None:
        self._causes = {_OCCASION.sub("", cause_of(message)) for message in already}

    def news(self, messages: Iterable[str]) -> Iterator[str]:
        """Those that differ from all before them in more than their numbers and places."""
        for message in messages:
            if (cause := _OCCASION.sub("", cause_of(message))) not in self._causes:
                self._causes.add(cause)
                yield message

    def __len__(self) -> int:
        return len(self._causes)
