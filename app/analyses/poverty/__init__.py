"""Poverty and inequality by group."""
