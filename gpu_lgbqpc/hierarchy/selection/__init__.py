"""Choosing which merges to undo: their statistics, one score, and one pruning of the tree."""
