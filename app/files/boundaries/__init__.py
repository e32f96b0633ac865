"""The outlines of areas."""
