"""The calendar, sessions, products, contracts and prices."""
