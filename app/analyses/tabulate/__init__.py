"""Means, totals, shares, ratios, quantiles and two-way tables, by group."""
