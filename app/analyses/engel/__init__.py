"""Engel elasticities (Iyengar 1964)."""
