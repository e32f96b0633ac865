"""The survey design, and the variance and bootstrap that every analysis shares."""
