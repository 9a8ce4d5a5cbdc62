"""Downloading training data."""
