"""What the estimators share: the two fits, the fitted state and its file format."""
