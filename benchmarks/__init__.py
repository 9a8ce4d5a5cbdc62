"""Speed and memory measurements. `make bench` runs those behind docs/reference/performance.md."""
