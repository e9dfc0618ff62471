"""Putting right what has been booked or published."""
