"""Where orders go, and the fills that come back."""
