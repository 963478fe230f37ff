"""From what is known to what to fly: limits, speeds, the line, the probe and the forecast."""
