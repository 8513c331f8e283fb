"""Paths, clocks and radio channels, down to the bytes on the wire."""
