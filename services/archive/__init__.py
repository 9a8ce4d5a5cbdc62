"""The archive of observations, forecasts and alerts."""
