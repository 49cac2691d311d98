"""What users have on disk: maps, settings files and recordings, and how results are written."""
