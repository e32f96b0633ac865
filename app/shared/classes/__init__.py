"""What the two analyses of classes share."""
