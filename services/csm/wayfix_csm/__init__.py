"""Correlative scan matching: searches the whole map for a scan."""
