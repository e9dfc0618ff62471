"""Customers' accounts, their restrictions, and the house rules."""
