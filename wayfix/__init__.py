"""Wayfix tells a robot where it is on its map."""
