"""Dst forecasts."""
