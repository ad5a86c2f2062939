"""Case files: a model, its values and a study of it, as TOML."""

from .storage import load, save

__all__ = ["load", "save"]
