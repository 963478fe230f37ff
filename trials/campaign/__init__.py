"""Random flights with random faults, each decided by its seed and judged by `trials.rules`."""
