"""The spells in which a robot was not ready: noticing them, keeping them, and summing them up."""
