"""PNG pictures, drawn by matplotlib with no display."""
