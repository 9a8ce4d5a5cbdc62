"""Geomagnetic storm and secular variation forecasts. The Python interface is `geomagd.api`."""

__version__ = "1.0.0"
