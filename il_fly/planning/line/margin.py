"""How far a free line keeps from the wall."""

WALL_M = 1.0
"""The least distance from a free line to the wall, where the tube is that wide."""
LEAST_ROOM_M = 0.15
"""What a line may use however narrow the tube, since with none it would stop at every point."""
