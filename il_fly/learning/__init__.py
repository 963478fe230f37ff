"""From flown tracks to the next speed profile."""
