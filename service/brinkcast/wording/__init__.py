"""Alerts and figures in words, for people."""
