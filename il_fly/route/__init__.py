"""Geometry: the tube, the line flown through it, projection and geodesy."""
