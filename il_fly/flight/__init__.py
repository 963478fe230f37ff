"""Commands a vehicle over MAVSDK."""
