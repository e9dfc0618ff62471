"""SPAN: its parameters, where they come from, and the risk that they give."""
