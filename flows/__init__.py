"""Prefect flows: ingest, backfill, replay, the annual secular variation update and retraining."""
