"""The day's close: imports, SQ, deadlines, liquidation, replay, reports and the audit."""
