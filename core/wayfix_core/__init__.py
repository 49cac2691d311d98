"""Geometry, maps, scans and how well a scan fits a map. Knows no socket or clock."""
