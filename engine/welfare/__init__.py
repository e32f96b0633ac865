"""Poverty, inequality and class shares of a distribution of income.

Throughout, y are incomes in rising order, w their weights, which sum to 1, μ the mean, F the
distribution function and f the density. Numbered equations are those of Davidson (2018).
"""
