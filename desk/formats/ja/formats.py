"""The same as in English."""

from desk.formats.en.formats import *  # noqa: F403
