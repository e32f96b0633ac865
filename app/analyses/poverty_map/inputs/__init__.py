"""Reading and checking the survey and the census."""
