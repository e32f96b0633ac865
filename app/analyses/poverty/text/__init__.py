"""The words of `poverty`."""
