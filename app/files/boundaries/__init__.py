"""The outlines of areas: read for drawing, and written again with further fields."""
