"""The default method. docs/concepts/estimator.md explains it."""
