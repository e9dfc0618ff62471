"""Everything that staff can do: who may, on what, with which form, and whether a second person must agree."""
