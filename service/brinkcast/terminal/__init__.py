"""Forecasts and alerts as people read them in a terminal."""
