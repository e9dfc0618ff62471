"""SPAN, valuations and calls."""
