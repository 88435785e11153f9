"""Interval methods: each puts bounds around a point forecast."""
