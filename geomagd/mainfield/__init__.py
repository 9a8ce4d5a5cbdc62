"""Spherical harmonic models of Earth's main field: reading, writing and evaluating them."""
