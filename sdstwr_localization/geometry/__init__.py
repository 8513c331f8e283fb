"""Planar poses, static transforms and anchor layouts. Nothing here estimates anything."""
