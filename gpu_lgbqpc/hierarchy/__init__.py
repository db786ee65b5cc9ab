"""The stages of `AutoLGBQPC`, from balls to clusters. See docs/algorithm.md."""
