"""Mends an out-of-date map from an ordinary drive."""
