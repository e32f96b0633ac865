"""Middle-class shares (Davidson 2018)."""
