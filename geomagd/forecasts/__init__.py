"""Forecasts: their table, their status and their scores."""
