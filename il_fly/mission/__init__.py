"""il-fly's own mission file."""
