"""Solving one model for many cases."""
