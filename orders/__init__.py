"""Orders and the venues that fill them."""

import basics.old_names  # noqa: F401
