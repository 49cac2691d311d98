"""The black box: it keeps the last minute, saves it when an outage lasts, and writes the history."""
