"""Looking back over the books: reports, replay and the audit."""
