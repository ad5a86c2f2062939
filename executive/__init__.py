"""Case files, users' tables, sweeps, plug-ins and the command line."""

from ..eso.lazy import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
