"""MAVSDK, what the vehicle reports, and the one gate for all that is sent."""
