"""Fitting a model, and what it says of the households."""
