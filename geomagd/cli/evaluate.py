"""`geomagd evaluate`: scores of a model's forecasts against what was observed."""

from itertools import chain
from pathlib import Path
from typing import Literal

from geomagd.cli.options import Data, DstDelay, Home, Hp30Delay, data_folder
from geomagd.cli.reading import Reading, read
from geomagd.errors import InputError
from geomagd.home import home_folder
from geomagd.progress import say

_TITLES = {"leads": "By lead (minutes)", "levels": "By observed storm level", "thresholds": "Warnings"}


def evaluate(
    *files: Path,
    target: str | None = None,
    model: str | None = None,
    split: Literal["test", "validation", "train"] = "test",
    years: str | None = None,
    storms: bool = False,
    without: list[str] | None = None,
    dst_delay: DstDelay = "0",
    hp30_delay: Hp30Delay = "0",
    dst_offset: float = 0.0,
    all_rows: bool = False,
    peers: bool = False,
    realtime: bool = False,
    outlook: bool = False,
    every: str = "1min",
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
        The index to score: dst, symh or kp [default: dst; all three with --realtime].
    model
        A model folder, a shipped model's name, persistence or obrien [default: the daemon's].
    split
        The part of the data folder. Only --realtime and --outlook take train.
    years
        Only these years of the split, such as 2003,2015. For Dst and Kp.
    storms
        Score Dst or Kp on the 5-minute storms at L1 that lie in those years, as in live running.
    without
        Inputs to hide from the model: any of dst,symh,kp,hp30,plasma,by. `by` takes |B|, Bx and
        temperature too.
    dst_offset
        Nanotesla to add to the Dst that the model sees, as a quick-look baseline error would.
    all_rows
        Score every interval, and not only those with Bz, speed and density.
    peers
        Score SYM-H on exactly the rows of the published forecasts in the data folder's peers/, beside them.
    realtime
        Score the data folder's real-time stretches as they would have run live, then the archive's
        headline figures.
    outlook
        Score the three-day outlook at the issue times of SWPC's forecasts in the data folder, beside them.
    every
        Issue at most one forecast in each such period, such as 30min.
    out
        A folder for the tables as CSV, and for the plots.
    """
    from geomagd.models.evaluation import held_out
    from geomagd.models.evaluation.report import markdown_table
    from geomagd.models.evaluation.tables import score_tables
    from geomagd.models.serving.request import in_service, names
    from geomagd.targets import DST, SYMH_TARGET, TARGETS
    from geomagd.times import HOUR

    if outlook:
        from geomagd.models.outlook.scores import report

        if files or target or realtime or years or storms or without or peers or out or split == "validation":
            raise InputError("--outlook takes only --data, --split test or train, and --model")
        print(report(data_folder(data, home), split, model or "default"), end="")
        return
    targets = names(target or (), TARGETS.defaults(), "--target")
    if realtime:
        if (
            files
            or years
            or storms
            or without
            or peers
            or out
            or split == "validation"
            or (model and not target)
        ):
            raise InputError("--realtime takes only --data, --split test or train, --target and its --model")
        models = {name: in_service(home_folder(home), name, model) for name in targets or TARGETS.defaults()}
        _print_realtime(models, data_folder(data, home), split)
        return
    if split == "train" or len(targets) > 1:
        raise InputError("--split train and several targets need --realtime")
    scored = TARGETS[targets[0] if targets else DST.name]
    target = scored.name
    if (files or scored.max_span < HOUR) and (years or storms):
        raise InputError("--years and --storms choose among the data folder's periods for dst and kp")
    if peers and (scored is not SYMH_TARGET or split != "test" or files or out):
        raise InputError("--peers needs --target symh, and takes no files, --split or --out")
    conditions = held_out.Conditions.parse(without or (), dst_delay, hp30_delay, every, dst_offset)
    forecaster = in_service(home_folder(home), target, model)
    if peers:
        from geomagd.models.symh.peers import paired, score

        table = score(
            paired(forecaster, data_folder(data, home), conditions), forecaster.name, conditions.without
        )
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


def _print_realtime(models: dict, data: Path, split: Literal["test", "train"]) -> None:
    from geomagd.models.evaluation.realtime import archive_sections, realtime_sections
    from geomagd.models.evaluation.report import markdown_table

    archive = archive_sections(models, data) if split == "test" else ()
    for title, table in chain(realtime_sections(models, data, split), archive):
        if len(table):
            print(f"## {title}\n\n{markdown_table(table, 3)}", flush=True)


def _years(text: str | None) -> list[int]:
    years = [year.strip() for year in text.split(",")] if text else []
    if not all(year.isdecimal() and 1900 < int(year) < 2200 for year in years):
        raise InputError(f"--years takes years such as 2003,2015, not {text!r}")
    return sorted(set(map(int, years)))
