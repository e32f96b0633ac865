"""The dictionaries that say where the columns of fixed-width data are."""
