"""Array types, records and exact arithmetic, which every back end shares."""
