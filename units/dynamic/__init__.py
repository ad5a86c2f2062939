"""Units with holdup, pressure-driven flow and control."""
