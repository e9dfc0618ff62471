"""The steps of a trading day, and their order."""
