"""Reports that need Qt to draw."""
