"""What speaks for a place besides the laser. Each source comes to a vote."""
