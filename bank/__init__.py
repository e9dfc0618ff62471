"""The firm's bank: Zengin files in and out, and the suspense queue."""

import basics.old_names  # noqa: F401
