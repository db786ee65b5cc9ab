"""From a table's columns to a matrix: their roles, and their gaps."""
