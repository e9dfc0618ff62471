"""A seeded, made-up brokerage."""
