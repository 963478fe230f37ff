"""From a log to laps: finding, registering and screening them."""
