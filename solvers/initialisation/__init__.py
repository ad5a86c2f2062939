"""Getting a flowsheet from feeds and specifications to a solution, with no guesses."""

from .passes import pass_through_units
from .start import ColdStart, needs_initialising

__all__ = ["ColdStart", "needs_initialising", "pass_through_units"]
