"""The unit library."""

from .gravity_tank import GravityTank

__all__ = ["GravityTank"]
