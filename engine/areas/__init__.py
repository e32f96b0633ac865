"""What any model of small areas shares: summaries, checks of fit and accuracy."""
