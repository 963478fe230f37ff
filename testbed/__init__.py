"""Simulated flights without the MAVLink link, for tests and benchmarks alike."""
