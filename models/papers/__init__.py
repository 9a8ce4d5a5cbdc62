"""Reproductions of the papers that the models start from."""
