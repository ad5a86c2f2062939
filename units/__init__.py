"""The unit library, and the wrappers between sequential-modular and equation-oriented units."""

from ..eso.lazy import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
