"""Customers' documents and the firm's statutory books."""
