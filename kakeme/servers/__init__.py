"""The PostgreSQL and Redis that a command uses, and the processes that it starts."""
