"""The place of the customer pages and the REST API. It has no routes yet."""
