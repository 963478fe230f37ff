"""The mission file, and other programs' route files."""
