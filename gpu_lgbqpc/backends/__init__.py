"""What a back end must provide, which one runs, and where arrays are."""
