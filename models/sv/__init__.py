"""Secular variation forecasts."""
