"""Reports of one or more results."""
