"""The Tokyo Financial Exchange: three-month TONA futures and their options."""
