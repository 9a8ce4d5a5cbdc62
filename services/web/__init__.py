"""The page, the HTTP interfaces and the metrics."""
