"""Solving f(u) = 0 within bounds."""
