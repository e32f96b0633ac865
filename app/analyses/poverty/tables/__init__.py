"""The tables of `poverty`."""
