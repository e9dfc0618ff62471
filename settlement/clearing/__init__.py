"""The firm's side: the clearing house and the bank."""
