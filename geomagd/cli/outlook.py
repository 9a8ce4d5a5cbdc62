"""`geomagd outlook`: the three-day outlook from files, with no servers."""

import sys
from pathlib import Path

from geomagd.cli.options import Home
from geomagd.cli.reading import Reading, read
from geomagd.home import home_folder
from geomagd.progress import say, track


def outlook(
    *files: Path,
    official: list[Path] | None = None,
    start: str | None = None,
    end: str | None = None,
    model: Path | None = None,
    reading: Reading | None = None,
    home: Home = None,
) -> None:
    """Forecast Kp for the next three days from files, and write forecast CSV.

    One outlook is issued at the end of each Kp window, and at the time of each forecast of SWPC's.

    Parameters
    ----------
    files
        Files of any supported kind. Kp alone is enough, and 84 days of it are best.
    official
        SWPC's forecasts: CSV with the columns issued,time,kp, or a saved 3-day-forecast.txt.
    start
        The first issue time. Earlier rows still serve as history.
    end
        The last issue time.
    model
        The folder of an outlook model.
    """
    from geomagd.forecasts.table import write_csv
    from geomagd.models.outlook.hindcast import BATCH, NO_OFFICIAL, in_service, outlook_batches, plan_outlooks
    from geomagd.readers.official import read_official

    observations, theirs = read(files, reading), read_official(official or (), say, reading)
    issues = plan_outlooks(observations, theirs, start, end)
    forecaster, short_range = in_service(home_folder(home), observations, model)
    if theirs.forecasts.empty:
        say(NO_OFFICIAL)
    tables = outlook_batches(forecaster, observations, theirs, issues, short_range=short_range)
    for number, table in enumerate(track(tables, "Forecasting", -(-len(issues) // BATCH))):
        write_csv(table, sys.stdout, header=number == 0)
