"""A project: data, steps, design, analyses and results in one file."""
