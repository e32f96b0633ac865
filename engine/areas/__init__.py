"""What any model of small areas shares: summaries, agreement with a survey, and accuracy."""
