"""VaR: JSCC's historical and alternative-scenario methods, and the house's own estimate."""

import basics.old_names  # noqa: F401
