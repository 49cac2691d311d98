"""Scan matching: how well a scan fits a map, and where."""
