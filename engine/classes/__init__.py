"""Describing latent classes, however they were found."""
