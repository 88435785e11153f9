"""Readings become messages. No I/O and no clock: time is an argument."""
