"""The `ranging` node."""
