"""The whole tree: one order of all splits, from the root down to single balls, and its levels."""
