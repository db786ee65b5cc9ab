"""A reader for each file format. `tables.source` chooses among them."""
