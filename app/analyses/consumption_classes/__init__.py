"""Consumption classes (Maitra 2022)."""
