"""What works through a recording."""
