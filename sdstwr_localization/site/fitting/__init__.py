"""Fits a site to a recording with no ground truth: what `check` and `calibrate` stand on."""
