"""The tables of the model and of its choice. Those of the estimates are shared between maps."""
