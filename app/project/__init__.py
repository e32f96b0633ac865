"""Projects: data, steps, designs, analyses and results, kept together in one file."""
