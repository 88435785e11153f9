"""Readings go through the service's own engine, and what it made of them is kept on disk."""
