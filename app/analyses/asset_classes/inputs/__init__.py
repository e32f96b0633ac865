"""The items, and any saved model, read and checked."""
