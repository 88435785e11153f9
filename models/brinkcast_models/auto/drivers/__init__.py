"""Corrects the ordinary forecast by what lies outside the series: its drivers and holidays."""
