"""Orders for several legs at one price."""
