"""Dask clusters and Prefect servers."""
