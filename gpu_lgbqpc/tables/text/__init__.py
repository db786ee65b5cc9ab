"""Sniffing and parsing text: encodings, separators, headers, numbers and vectors."""
