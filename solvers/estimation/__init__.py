"""Fitting parameters to steady or dynamic data."""
