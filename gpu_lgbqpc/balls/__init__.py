"""GB-POJG+: from rows to granular balls. Step numbers refer to docs/algorithm.md."""
