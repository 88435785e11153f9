"""Figures become words, tables and charts: a summary in the terminal, and a page."""
