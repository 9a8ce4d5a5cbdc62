"""Runs the `symh-gbm` model folders of release 1. Their weights fix what this code computes."""
