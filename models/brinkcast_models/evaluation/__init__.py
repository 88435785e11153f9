"""Scores and checks for forecasts. NaN stands for what is unknown or undefined."""
