"""A live radio on a port."""
