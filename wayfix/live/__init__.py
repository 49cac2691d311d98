"""Runs the services as processes."""
