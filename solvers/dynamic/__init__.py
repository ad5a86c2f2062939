"""Integrating f(x, x', t) = 0 through its events."""
