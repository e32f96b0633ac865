"""The study `poverty-map-study`."""
