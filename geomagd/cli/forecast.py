"""`geomagd forecast`: a batch hindcast, with no servers."""

import sys
from pathlib import Path

from geomagd.cli.options import DstDelay, Home, Hp30Delay, Without, check_picture
from geomagd.cli.reading import Reading, read
from geomagd.home import home_folder
from geomagd.progress import say, track


def forecast(
    *files: Path,
    target: list[str] | None = None,
    without: Without = None,
    dst_delay: DstDelay = "0",
    hp30_delay: Hp30Delay = "0",
    start: str | None = None,
    end: str | None = None,
    every: str | None = None,
    model: str | None = None,
    plot: Path | None = None,
    plot_lead: str = "1h",
    reading: Reading | None = None,
    home: Home = None,
) -> None:
    """Forecast from files, as the daemon would have, and write forecast CSV.

    Parameters
    ----------
    files
        Solar wind and index files of any supported kind. They are merged by time.
    target
        dst, symh or kp [default: all].
    start
        The first issue time. Earlier rows still serve as history.
    end
        The last issue time.
    every
        Issue at most one forecast in each such period, such as 5min or 1h.
    model
        A model folder, persistence, obrien, wintoft or voros for Dst, or iong for SYM-H.
    plot
        Also draw the forecasts against the observations in the files: a .png, .svg or .pdf file.
    plot_lead
        The lead that is drawn.
    """
    from geomagd.forecasts.table import write_csv
    from geomagd.models.serving.hindcast import BATCH, hindcast_batches, joined
    from geomagd.models.serving.request import choose_forecasters, plan_cycles
    from geomagd.times import parse_duration

    lead = parse_duration(plot_lead)
    if plot:
        check_picture(plot, "--plot")
    observations = read(files, reading)
    cycles = plan_cycles(observations, without or (), dst_delay, start, end, every, hp30_delay)
    forecasters = choose_forecasters(cycles, home_folder(home), target or (), model, say)
    tables, drawn = hindcast_batches(forecasters, cycles.observations, cycles.issues, cycles.delays), []
    for number, table in enumerate(track(tables, "Forecasting", -(-len(cycles.issues) // BATCH))):
        write_csv(table, sys.stdout, header=number == 0)
        if plot:
            drawn.append(table)
    if plot:
        from geomagd.models.evaluation.forecast_plot import plot_forecasts
        from geomagd.models.evaluation.report import save_figure

        save_figure(plot_forecasts(joined(drawn), observations, lead), plot)
        say(f"wrote {plot}")
