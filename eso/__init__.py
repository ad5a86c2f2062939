"""Models, ports, flowsheets, the Equation Set Object and structural analysis."""

from .lazy import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
