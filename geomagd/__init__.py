"""Geomagnetic storm and secular variation forecasts. The Python interface is `geomagd.api`."""

__version__ = "2.0.0"
