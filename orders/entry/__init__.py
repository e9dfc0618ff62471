"""Taking orders and instructions, and the checks that they must pass."""
