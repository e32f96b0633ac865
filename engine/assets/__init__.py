"""The mixture of factor analysers for mixed items."""
