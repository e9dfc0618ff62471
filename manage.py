#!/usr/bin/env python
"""The same program as the `kakeme` command."""

from kakeme.cli import main

if __name__ == "__main__":
    main()
