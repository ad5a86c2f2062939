"""Sequential-modular units and plain functions as equations, and equations as such units."""
