"""How files and facts come into the books."""
