"""One module a subcommand. Each imports its heavy libraries inside `command`, so that `--help` is quick."""
