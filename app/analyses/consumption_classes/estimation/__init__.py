"""Fitting the classes, and the checks on them."""
