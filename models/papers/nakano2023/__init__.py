"""Nakano and Toh (2023): an echo state network for secular variation."""
