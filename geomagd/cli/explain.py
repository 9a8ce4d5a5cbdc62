"""`geomagd explain`: why the forecasts of a storm were what they were."""

import sys
from pathlib import Path

from geomagd.cli.options import DstDelay, Home, Hp30Delay, Without, check_picture
from geomagd.cli.reading import Reading, read
from geomagd.errors import InputError
from geomagd.home import home_folder
from geomagd.progress import say


def explain(
    *files: Path,
    out: Path = Path("explain.png"),
    target: str = "symh",
    lead: str = "1h",
    drivers: bool = False,
    without: Without = None,
    dst_delay: DstDelay = "0",
    hp30_delay: Hp30Delay = "0",
    start: str | None = None,
    end: str | None = None,
    model: str | None = None,
    reading: Reading | None = None,
    home: Home = None,
) -> None:
    """Draw what drove the forecasts of a storm, and write the parts that add up to each as CSV.

    Parameters
    ----------
    files
        Solar wind, for SYM-H at 15 minutes or finer, and any index files. They are merged by time.
    out
        The picture: a .png, .svg or .pdf file.
    target
        dst, symh or kp.
    lead
        30min, 1h, 90min or 2h for SYM-H; whole hours up to 5h for Dst, and up to 3h for Kp.
    drivers
        Write the physical drivers instead of the model's own terms. Dst and Kp have only drivers.
    start
        The first issue time. Earlier rows still serve as history.
    end
        The last issue time.
    model
        A model folder, or iong for SYM-H [default: the daemon's].
    """
    from geomagd.models.evaluation.explanation_plot import plot_explanations
    from geomagd.models.evaluation.explanations import explained
    from geomagd.models.evaluation.report import save_figure
    from geomagd.models.serving.request import choose_forecasters, plan_cycles
    from geomagd.times import iso_array, parse_duration

    check_picture(out, "--out")
    observations = read(files, reading)
    cycles = plan_cycles(observations, without or (), dst_delay, start, end, "5min", hp30_delay)
    forecaster, *others = choose_forecasters(cycles, home_folder(home), target, model)
    if others:
        raise InputError("--target takes one of dst, symh and kp")
    storm = explained(forecaster, cycles, observations, parse_duration(lead), drivers)
    parts = storm.drivers if drivers or storm.terms.empty else storm.terms
    if parts.empty:
        raise InputError(f"{forecaster.name} has its own terms, and no drivers: leave out --drivers")
    save_figure(plot_explanations(storm), out)
    table = storm.table[["issue_time", "valid_start", "value", "q05", "q95", "inputs", "observed"]].join(
        parts
    )
    times = {name: iso_array(table[name]) for name in ("issue_time", "valid_start")}
    table.assign(**times).to_csv(sys.stdout, index=False, lineterminator="\n")
    say(f"wrote {out}")
