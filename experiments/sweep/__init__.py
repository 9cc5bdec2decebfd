"""`cachelab sweep`: a scenario over a grid of values and seeds, here or on a Dask cluster."""
