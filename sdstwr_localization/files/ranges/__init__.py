"""Ranges from tables and from serial logs."""
