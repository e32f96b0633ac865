"""What is said of an area-level map."""
