"""Changes a plan without changing what it does."""
