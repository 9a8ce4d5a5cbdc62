"""Skill on solar wind as it was served in real time, and the archive's figures that go beside it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from geomagd.forecasts import scores
from geomagd.models.evaluation.held_out import Conditions, Period, held_out, verify
from geomagd.models.evaluation.tables import coverage, rmse
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.symh import peers
from geomagd.models.training import datasets
from geomagd.models.training.stretches import Stretch, list_stretches
from geomagd.targets import DST, HP30, KP, SYMH, live_delays
from geomagd.times import DAY, HOUR, MINUTE, iso_array, parse_time, to_datetimes

Section = tuple[str, pd.DataFrame]

LIVE = Conditions(without=(SYMH.name, HP30.name), delays=live_delays(), step=30 * MINUTE)
_LEADS = {
    DST.name: {"1 h": (60, 60), "3 h": (180, 180), "6 h": (360, 360)},
    SYMH.name: {"1 h": (60, 60), "2 h": (120, 120)},
    KP.name: {"1-3 h": (60, 180), "4-6 h": (240, 360)},
}
"""The leads of each row of a table, from and to, in minutes."""
_SHOCK = [parse_time(f"2026-01-19T{time}") for time in ("19:30", "20:00", "20:30")]
"""Issue times behind a great shock that the plasma instrument missed."""
_QUICK_LOOK_SINCE = parse_time("2023-01-01")
"""The Dst of the hourly archive is not final from here on."""
_ARCHIVE_YEARS = (2003, 2006, 2010, 2015)


def realtime_sections(
    models: Mapping[str, Forecaster], data: Path, split: datasets.Split
) -> Iterator[Section]:
    """The scores of each target's model on the split's stretches, together and one by one."""
    stretches = list_stretches(data, split)
    for name, model in models.items():
        scored = {each.name: _scored(model, each) for each in stretches}
        scored = {stretch: table for stretch, table in scored.items() if len(table)}
        if scored:
            yield f"{model.name} in real time", _by_lead(name, {"all": pd.concat(scored.values())} | scored)
    if DST.name in models:
        yield "Dst at 1 h against persistence, in every stretch and month", _ratios(models[DST.name], data)
    if KP.name in models:
        yield "Kp behind the shock of 19 January 2026", _behind_the_shock(models[KP.name], data)


def archive_sections(models: Mapping[str, Forecaster], data: Path) -> Iterator[Section]:
    """The figures on the archive's test data that real-time skill must not be bought with."""
    rows = [*_archive_dst(models[DST.name], data)] if DST.name in models else []
    rows += _archive_kp(models[KP.name], data) if KP.name in models else []
    if rows:
        yield "Hourly archive", pd.DataFrame(rows, columns=["figure", "value", "n"])
    if SYMH.name in models and (data / "peers").is_dir():
        model = models[SYMH.name]
        yield "SYM-H in the test storms", peers.score(peers.paired(model, data, Conditions()), model.name)


def _scored(model: Forecaster, stretch: Stretch) -> pd.DataFrame:
    observations = stretch.read()
    if observations.indices[model.target].empty:
        return pd.DataFrame()
    return verify(model, [Period(observations)], LIVE)


def _by_lead(target: str, scored: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame(
        {"stretch": stretch, "lead": label} | _figures(table[table["lead"].between(*leads)])
        for stretch, table in scored.items()
        for label, leads in (_LEADS[target] | {"all": (1, DAY // MINUTE)}).items()
    )


def _figures(rows: pd.DataFrame) -> dict[str, float]:
    return {
        "n": len(rows),
        "rmse": rmse(rows),
        "persistence": rmse(rows, "persistence"),
        "bias": scores.bias(rows["value"].to_numpy(), rows["observed"].to_numpy()),
        "cover_90": coverage(rows),
    }


def _ratios(model: Forecaster, data: Path) -> pd.DataFrame:
    """Training stretches count too, since the aim is never to be worse than persistence for long."""
    groups: dict[tuple[str, str], pd.DataFrame] = {}
    months = []
    for stretch in list_stretches(data):
        observations = stretch.read()
        versions = {stretch.name: observations}
        if len(first := stretch.first_published_dst()):
            versions[f"{stretch.name}, Dst as first published"] = observations.with_indices(dst=first)
        for label, seen in versions.items():
            groups[label, stretch.split] = verify(model, [Period(seen)], LIVE).query("lead == 60")
        months.append(groups[stretch.name, stretch.split])
    groups |= {(month, ""): rows for month, rows in _by_month(pd.concat(months, ignore_index=True)).items()}
    table = pd.DataFrame(
        {"period": label, "split": split} | _figures(part) for (label, split), part in groups.items()
    )
    return table.assign(ratio=table["rmse"] / table["persistence"])


def _by_month(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return dict(iter(rows.groupby(to_datetimes(rows["valid_start"]).strftime("%Y-%m"))))


def _behind_the_shock(model: Forecaster, data: Path) -> pd.DataFrame:
    periods = [Period(each.read()) for each in list_stretches(data) if each.start < _SHOCK[0] < each.end]
    if not periods:
        return pd.DataFrame()
    table = verify(model, periods, LIVE)
    table = table[table["issue_time"].isin(_SHOCK) & (table["valid_start"] < table["issue_time"])]
    return table[["issue_time", "value", "q05", "q95", "observed"]].assign(
        issue_time=iso_array(table["issue_time"])
    )


def _hourly(model: Forecaster, data: Path, without: Sequence[str]) -> pd.DataFrame:
    return verify(model, held_out(data, model.target, "test", _ARCHIVE_YEARS), Conditions(without))


def _archive_dst(model: Forecaster, data: Path) -> Iterator[tuple[str, float, int]]:
    cases = {"nowcast from wind alone": (0, (DST.name, KP.name)), "at 1 h with Dst and Kp": (60, ())}
    for label, (lead, without) in cases.items():
        rows = _hourly(model, data, without).query(f"lead == {lead} and complete")
        yield f"Dst {label}: RMSE, nT", rmse(rows), len(rows)
    hourly = datasets.read_all_hourly(data).between(_QUICK_LOOK_SINCE)
    if len(hourly.dst):
        months = _by_month(verify(model, [Period(hourly)], Conditions((HP30.name,))).query("lead == 60"))
        worst = max(rmse(rows) / rmse(rows, "persistence") for rows in months.values() if len(rows) > 24)
        yield (
            "Dst at 1 h over persistence, in the worst month since 2023 (training months too)",
            worst,
            len(months),
        )


def _archive_kp(model: Forecaster, data: Path) -> Iterator[tuple[str, float, int]]:
    periods = held_out(data, KP.name, "test")
    rows = verify(model, periods, Conditions((DST.name, KP.name, "plasma"))).query(
        "lead == 0 and observed >= 7"
    )
    shortfall = scores.bias(rows["observed"].to_numpy(), rows["value"].to_numpy())
    yield "Kp from the field alone, windows of 7 and more: mean shortfall", shortfall, len(rows)
    hourly, (start, end) = datasets.read_all_hourly(data), datasets.HP30_TEST
    if hourly.indices[HP30.name].empty:
        return
    period, late = (
        Period(hourly.between(start - 8 * DAY, end), start, end),
        Conditions(delays={HP30.name: HOUR // 2}),
    )
    for label, conditions in {"with": late, "without": replace(late, without=(HP30.name,))}.items():
        table = verify(model, [period], conditions)
        for lead in (0, 60):
            rows = table.query(f"lead == {lead} and complete")
            yield f"Kp at {lead // 60} h {label} Hp30, in Hp30's test period: RMSE", rmse(rows), len(rows)
