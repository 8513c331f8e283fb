"""What is wrong with a site: the core of `check`."""
