"""Output that loses nothing."""
