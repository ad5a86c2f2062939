"""Getting a flowsheet from feeds and specifications to a solution, with no guesses."""

from .start import needs_initialising, pass_through_units, solve_cold

__all__ = ["needs_initialising", "pass_through_units", "solve_cold"]
