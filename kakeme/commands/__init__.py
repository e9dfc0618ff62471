"""The subcommands. Each imports models only after it has a database to point Django at."""
