"""The house's estimates for contracts that a day's files leave without a price or risk values."""
