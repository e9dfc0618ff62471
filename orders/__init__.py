"""Orders and the venues that fill them."""
