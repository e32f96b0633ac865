"""Estimates for small areas from any model: names, matching, tables, figures and the map."""
