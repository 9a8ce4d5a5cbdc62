"""Kp forecasts."""
