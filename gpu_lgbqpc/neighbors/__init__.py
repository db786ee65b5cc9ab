"""Nearest neighbours: the exact search, the inverted-file index, and NN-descent."""
