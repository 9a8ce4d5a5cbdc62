"""Measurements: their records, how they are joined, and the checks on them."""
