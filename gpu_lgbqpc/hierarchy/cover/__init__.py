"""The balls of `AutoLGBQPC`: a budget of the tree's own, or fine ones around landmarks."""
