"""From granular balls to clusters. Step numbers refer to docs/algorithm.md."""
