"""The double-entry journal, cash movements, executions, lots and fees."""

import basics.old_names  # noqa: F401
