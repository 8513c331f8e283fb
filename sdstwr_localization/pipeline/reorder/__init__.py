"""The reorder buffer, and its rule for stamps."""
