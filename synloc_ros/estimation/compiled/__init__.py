"""How the filter's equations are written once, and run compiled by numba or as plain Python."""
