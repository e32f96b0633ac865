"""The study `middle-class-study`."""
