"""Incomes by group and round, for the analyses of welfare."""
