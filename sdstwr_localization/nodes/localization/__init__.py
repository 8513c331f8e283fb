"""The `localization` node."""
