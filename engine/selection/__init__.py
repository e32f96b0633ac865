"""Choosing a poverty map's model from its survey, and judging a model once it is fitted."""
