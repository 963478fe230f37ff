"""What is read and checked before arming."""
