"""Text tables: delimited, fixed-width and pasted."""
