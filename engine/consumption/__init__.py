"""The binomial mixture of goods owned."""
