"""SYM-H forecasts."""
