"""Anchors: their survey, calibration, health and coverage."""
