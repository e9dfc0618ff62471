"""The day's close: imports, SQ, deadlines, liquidation, replay, reports and the audit."""

from basics.old_names import old_submodules

__getattr__ = old_submodules(__name__)
