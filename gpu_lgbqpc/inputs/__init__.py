"""Making the rows of X fit to cluster."""
