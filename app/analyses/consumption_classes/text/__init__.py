"""What is said of the classes."""
