"""Watching risk between closes."""
