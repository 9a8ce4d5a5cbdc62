"""`geomagd convert`: any supported file as canonical CSV."""

import sys
from pathlib import Path

from geomagd.cli.options import Home
from geomagd.cli.reading import Reading, read
from geomagd.progress import say


def convert(files: list[Path], /, *, reading: Reading | None = None, home: Home = None) -> None:
    """Write solar wind and index files of any supported kind as one canonical CSV.

    Parameters
    ----------
    files
        Known by their content, gzip or not, and merged by time. Where they disagree, the later one wins.
    """
    from geomagd.readers.canonical import caveats, write_csv

    observations = read(files, reading)
    write_csv(observations, sys.stdout)
    for caveat in caveats(observations):
        say(caveat)
