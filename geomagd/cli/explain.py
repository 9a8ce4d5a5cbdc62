"""`geomagd explain`: why the SYM-H forecasts of a storm were what they were."""

import sys
from pathlib import Path

from geomagd.cli.options import DstDelay, Home, Hp30Delay, Without
from geomagd.cli.reading import Reading, read
from geomagd.errors import InputError
from geomagd.home import home_folder
from geomagd.progress import say


def explain(
    *files: Path,
    out: Path = Path("explain.png"),
    lead: str = "1h",
    without: Without = None,
    dst_delay: DstDelay = "0",
    hp30_delay: Hp30Delay = "0",
    start: str | None = None,
    end: str | None = None,
    model: str | None = None,
    reading: Reading | None = None,
    home: Home = None,
) -> None:
    """Draw what drove the SYM-H forecasts of a storm, and write the contributions (nT) as CSV.

    Parameters
    ----------
    files
        Solar wind at 15 minutes or finer, and any index files. They are merged by time.
    out
        The picture: a .png, .svg or .pdf file.
    lead
        30min, 1h, 90min or 2h.
    start
        The first issue time. Earlier rows still serve as historm.
    end
        The last issue time.
    model
        A SYM-H model folder [default: the daemon's].
    """
    from geomagd.models.serving.request import choose_forecasters, plan_cycles
    from geomagd.models.symh import figure
    from geomagd.times import iso_array, parse_duration

    if out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--out must name a .png, .svg or .pdf file, not {out.name!r}")
    observations = read(files, reading)
    cycles = plan_cycles(observations, without or (), dst_delay, start, end, "5min", hp30_delay)
    [forecaster] = choose_forecasters(cycles, home_folder(home), "symh", model)
    storm = figure.explained(forecaster, cycles, observations, parse_duration(lead))
    figure.draw(storm, out)
    table = storm.table.join(storm.lines)
    times = {name: iso_array(table[name]) for name in ("issue_time", "valid_start")}
    table.assign(**times).to_csv(sys.stdout, index=False, lineterminator="\n")
    say(f"wrote {out}")
