"""A particle filter that stands in for Nav2's AMCL."""
