"""Tables, anchor files, tracks and bags: all that is read from or written to disk."""
