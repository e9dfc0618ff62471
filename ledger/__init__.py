"""The double-entry journal, cash movements, executions, lots and fees."""
