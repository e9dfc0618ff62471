"""Long runs that try to make Kakeme lose something or do something twice. docs/reliability.md has the method."""
