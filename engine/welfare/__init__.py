"""Middle-class shares, poverty and inequality."""
