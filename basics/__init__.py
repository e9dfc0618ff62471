"""Money, the clock, refusals, and the one reader of tabular files."""
