"""One phase of an equilibrium, or several taken together, in symbols."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from casadi import if_else

from ..multiphase.liquids import FLOOR


class Part:
    """One phase of an `Equilibrium`, or several taken together.

    Its `share` of the moles, its composition `z`, and its molar `h`, `s` and `volume`.

    A property is written out only when it is read, so it asks for no data before that.
    """

    def __init__(
        self, share: Any, z: Any, of: Callable[[str], Any], on_volume: Iterable[Any] = ()
    ) -> None:
        self.share, self.z, self.of = share, z, cache(of)
        self._on_volume = tuple(on_volume)  # called if this part's own volume is used

    h = property(lambda self: self.of("enthalpy"), doc="The enthalpy in J/mol.")
    s = property(lambda self: self.of("entropy"), doc="The entropy in J/(mol K).")

    @property
    def volume(self) -> Any:
        """The volume in m3/mol."""
        for tell in self._on_volume:
            tell()
        return self.of("volume")

    def with_share(self, share: Any) -> Part:
        """The same matter, in another amount."""
        return Part(share, self.z, self.of, self._on_volume)

    def joined(self, other: Part) -> Part:
        """With another part mixed in, if there is any of that."""
        total = self.share + other.share
        weight = if_else(total > FLOOR, other.share / total, 0)
        return blend(self.with_share(1 - weight), other.with_share(weight)).with_share(total)


def blend(*parts: Part) -> Part:
    """Of parts whose shares add up to one."""
    z = sum(part.share * part.z for part in parts)
    told = (tell for part in parts for tell in part._on_volume)
    return Part(1, z, lambda name: sum(part.share * part.of(name) for part in parts), told)


def either(condition: Any, one: Part, other: Part) -> Part:
    """`one` where the condition holds, and else the `other`."""
    share, z = if_else(condition, one.share, other.share), if_else(condition, one.z, other.z)
    told = one._on_volume + other._on_volume
    return Part(share, z, lambda name: if_else(condition, one.of(name), other.of(name)), told)
