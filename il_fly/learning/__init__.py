"""From a log folder to the model and the next lap, and what is kept of old logs."""
