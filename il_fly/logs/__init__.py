"""The log folder, profiles, and other programs' logs."""
