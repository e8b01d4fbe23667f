"""Runs work on other processes: spawned here, or on a Dask cluster."""
