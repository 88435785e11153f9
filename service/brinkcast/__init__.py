"""Streaming forecasts and threshold alerts for readings in Redis."""
