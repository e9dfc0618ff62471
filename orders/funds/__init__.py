"""An account's money and margin between closes, and what may leave it."""
