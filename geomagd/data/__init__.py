"""The storm that ships with the package; README.md gives its source and its limits."""

from pathlib import Path

STORM = Path(__file__).with_name("storm-2015-03.csv.gz")
STORM_KP = Path(__file__).with_name("kp-2015-03.csv.gz")
