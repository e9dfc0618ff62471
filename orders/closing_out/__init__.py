"""What the firm does to an account's positions and money without the customer."""
