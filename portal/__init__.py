"""The customer pages and the REST API."""
