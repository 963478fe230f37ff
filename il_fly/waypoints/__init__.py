"""Other programs' routes: typed items, readers, writers, and what a plan does when flown."""
