"""The staff console."""

import basics.old_names  # noqa: F401
