"""Ranges to a pose: the snapshot solvers, the filters and the smoother."""
