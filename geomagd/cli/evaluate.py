"""`geomagd evaluate`: scores of a model's forecasts against what was observed."""

from pathlib import Path
from typing import Literal

from geomagd.cli.options import Data, DstDelay, Home, data_folder
from geomagd.cli.reading import Reading, read
from geomagd.errors import InputError
from geomagd.home import home_folder
from geomagd.progress import say

_TITLES = {"leads": "By lead (minutes)", "levels": "By observed storm level", "thresholds": "Warnings"}


def evaluate(
    *files: Path,
    target: str = "dst",
    model: str | None = None,
    split: Literal["test", "validation"] = "test",
    years: str | None = None,
    storms: bool = False,
    without: list[str] | None = None,
    dst_delay: DstDelay = "0",
    dst_offset: float = 0.0,
    all_rows: bool = False,
    peers: bool = False,
    out: Path | None = None,
    data: Data = None,
    reading: Reading | None = None,
    home: Home = None,
) -> None:
    """Score a model beside persistence, on held-out data or on your own files, and print Markdown tables.

    Parameters
    ----------
    files
        Solar wind with the observed index [default: a split of the data folder].
    target
        The index to score: dst, symh or kp.
    model
        A model folder, a shipped model's name, persistence or obrien [default: the daemon's].
    split
        The held-out part of the data folder.
    years
        Only these years of the split, such as 2003,2015. For Dst and Kp.
    storms
        Score Dst or Kp on the 5-minute storms at L1 that lie in those years, as in live running.
    without
        Inputs to hide from the model: any of dst,symh,kp,plasma,by. `by` takes |B|, Bx and temperature too.
    dst_offset
        Nanotesla to add to the Dst that the model sees, as a quick-look baseline error would.
    all_rows
        Score every interval, and not only those with Bz, speed and density.
    peers
        Score SYM-H on exactly the rows of the published forecasts in the data folder's peers/, beside them.
    out
        A folder for the tables as CSV, and for the plots.
    """
    from geomagd.models.evaluation import held_out
    from geomagd.models.evaluation.report import markdown_table
    from geomagd.models.evaluation.tables import score_tables
    from geomagd.models.serving import catalog, promotions
    from geomagd.models.serving.request import names
    from geomagd.settings import load_settings
    from geomagd.targets import DST, INDICES, SYMH_TARGET, TARGETS
    from geomagd.times import HOUR, parse_duration

    scored = TARGETS[target]
    if (files or scored.max_span < HOUR) and (years or storms):
        raise InputError("--years and --storms choose among the data folder's periods for dst and kp")
    if peers and (scored is not SYMH_TARGET or split != "test" or files or out):
        raise InputError("--peers needs --target symh, and takes no files, --split or --out")
    if not abs(dst_offset) <= 1000:
        raise InputError("--dst-offset must lie between -1000 and 1000 nT")
    hidden = names(without or (), [*INDICES, *held_out.WIND_GROUPS], "--without")
    conditions = held_out.Conditions(hidden, {DST.name: parse_duration(dst_delay)}, dst_offset)
    configured = load_settings(home_folder(home)).models
    forecaster = catalog.load(target, model or promotions.chosen(home_folder(home), target, configured))
    if peers:
        from geomagd.models.symh.peers import paired, score

        table = score(paired(forecaster, data_folder(data, home), conditions), forecaster.name, hidden)
        print(markdown_table(table), end="")
        return
    if files:
        periods = [held_out.Period(read(files, reading))]
    else:
        periods = list(held_out.held_out(data_folder(data, home), target, split, _years(years), storms))

    verified = held_out.verify(forecaster, periods, conditions)
    tables = score_tables(verified, all_rows)
    print(f"# {forecaster.name}")
    for name, table in tables.items():
        print(f"\n## {_TITLES[name]}\n\n{markdown_table(table, 2 + scored.index.decimals)}", end="")
    if out:
        from geomagd.models.evaluation.plots import plot

        plot(verified, tables["leads"], out / f"{target}.png")
        for name, table in tables.items():
            table.to_csv(out / f"{target}_{name}.csv", index=False, float_format="%.6g")
        say(f"wrote the tables and {target}.png to {out}")


def _years(text: str | None) -> list[int]:
    years = [year.strip() for year in text.split(",")] if text else []
    if not all(year.isdecimal() and 1900 < int(year) < 2200 for year in years):
        raise InputError(f"--years takes years such as 2003,2015, not {text!r}")
    return sorted(set(map(int, years)))
