"""Data in memory: the Dataset, its variables and expressions over it."""
