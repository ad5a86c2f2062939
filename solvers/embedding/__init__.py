"""A model inside somebody else's optimiser: CasADi's, SciPy's, or a full-space problem."""
