"""Carrying analyses out: analysis files, examples and verification."""
