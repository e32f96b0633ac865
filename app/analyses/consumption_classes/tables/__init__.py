"""The tables of `consumption-classes`."""
