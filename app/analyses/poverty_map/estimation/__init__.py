"""Fitting the model and predicting for the census, here or on a Dask cluster."""
