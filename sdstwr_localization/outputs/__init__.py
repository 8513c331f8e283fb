"""Poses in the forms that other equipment takes from a GPS receiver."""
