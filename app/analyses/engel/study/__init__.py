"""The study `engel-bias`."""
