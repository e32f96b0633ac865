"""Poverty maps (Elbers and van der Weide 2014)."""
