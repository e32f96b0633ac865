"""The headline, the method, the names of statistics and warnings about the model."""
