"""The `sdstwr` command: one module a subcommand."""
