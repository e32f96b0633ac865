"""Engel elasticities from concentration curves."""
