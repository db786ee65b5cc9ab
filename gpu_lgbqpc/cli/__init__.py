"""The `lgbqpc` command."""
