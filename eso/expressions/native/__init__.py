"""Machine code for the CasADi functions and the loops that run most, made with LLVM."""
