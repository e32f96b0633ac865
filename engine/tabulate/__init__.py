"""Plain estimates from a survey: means, totals, shares, ratios, quantiles and two-way tables."""
