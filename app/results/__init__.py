"""A Result is plain data: tables, figure descriptions, notes and provenance."""
