"""Scoring forecasters against observations."""
