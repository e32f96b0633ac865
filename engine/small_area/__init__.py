"""The nested error model and its predictions for small areas."""
