"""The day's close: imports, SQ, deadlines, liquidation, replay, reports and the audit."""

import basics.old_names  # noqa: F401
