"""Timestamps to metres: formulas, checks, calibration, averaging and variance."""
