"""Chooses the mission that costs least as its autopilot will fly it, and stays in the tube."""
