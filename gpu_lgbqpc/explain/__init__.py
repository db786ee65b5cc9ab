"""Saying what a clustering found: each cluster's profile, a map, and a page that shows both."""
