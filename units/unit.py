"""The base class of the library's units."""

from __future__ import annotations

from ..eso import Model


class Unit(Model):
    """A model with ports."""
