"""The default method. docs/model.md explains it."""
