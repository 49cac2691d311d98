"""What passes between the manager and the tracker, and what Nav2 sees of it."""
