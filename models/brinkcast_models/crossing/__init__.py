"""Crossing methods: each gives the probability of passing a threshold by each step."""
