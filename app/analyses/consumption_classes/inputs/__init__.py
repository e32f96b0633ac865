"""The ownership columns, read and checked."""
