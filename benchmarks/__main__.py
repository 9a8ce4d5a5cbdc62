"""Run benchmarks and print their figures: python -m benchmarks --data DATA [NAME...]"""

import argparse
import os
import tempfile
from importlib import import_module
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

NAMES = ("cycle", "hindcast", "commands", "live", "replay", "api")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", default=NAMES, help=f"any of {', '.join(NAMES)}")
parser.add_argument(
    "--data", type=Path, required=True, help="the data folder, for a real year and a real storm"
)
options = parser.parse_args()

for name in options.names:
    measure = import_module(f"benchmarks.{name}").measure
    with tempfile.TemporaryDirectory() as scratch:
        figures = measure() if name == "api" else measure(options.data, Path(scratch))
    for label, figure in figures.items():
        print(f"{name:<9} {label:<62} {figure:9.2f}", flush=True)
