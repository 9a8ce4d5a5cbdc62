"""The Python interface. Every other module is internal, but for the sample files of `geomagd.data`.

Times go in as ISO 8601 text or datetimes, and come out timezone-aware in UTC. Each choice that a reader
makes is logged as a warning of the logger `geomagd`.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from geomagd.errors import GeomagdError, InputError
from geomagd.forecasts.table import COLUMNS, CSV_COLUMNS, QUANTILES, TIME_COLUMNS
from geomagd.home import home_folder
from geomagd.models.evaluation import held_out
from geomagd.models.evaluation.tables import score_tables
from geomagd.models.serving.hindcast import hindcast
from geomagd.models.serving.request import choose_forecasters, plan_cycles
from geomagd.observations.records import Observations
from geomagd.read_options import DateOrder, Decimal, PlaceOptions, ReadOptions, Stamps, System
from geomagd.readers import read_files
from geomagd.readers.canonical import canonical_rows
from geomagd.readers.sources import FRAME_ATTRIBUTE, KP_ATTRIBUTE
from geomagd.readers.tables.kp_scale import is_doubtful
from geomagd.targets import TARGETS
from geomagd.times import parse_duration, to_datetimes, to_seconds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["GeomagdError", "evaluate", "field", "forecast", "outlook", "plot", "read", "sv_forecast"]

Readable: TypeAlias = str | Path | pd.DataFrame | pd.Series | np.ndarray | tuple | Mapping[str, Any]
"""A file, a DataFrame or Series, what hapiclient returns, or pyspedas variables by name."""

_note = logging.getLogger("geomagd").warning


def read(
    *files: Readable,
    frame: Literal["l1", "earth"] | None = None,
    coordinates: System | None = None,
    date_order: DateOrder | None = None,
    zone: str | None = None,
    decimal: Decimal | None = None,
    cadence: str | None = None,
    stamps: Stamps | None = None,
    kp_scale: Literal[1, 10] | None = None,
    columns: str | None = None,
) -> pd.DataFrame:
    """Files and DataFrames merged by time, with the columns of canonical CSV.

    A DataFrame has a `time` column or a DatetimeIndex. The keywords are the options of `geomagd convert`.
    The result remembers in its `attrs` whether the wind is at L1 or at Earth.

    >>> times = pd.date_range("2024-05-10 17:00", periods=3, freq="min")
    >>> read(pd.DataFrame({"Bz_GSM [nT]": [-5.0, -21.0, -30.0]}, times))["bz_gsm"].tolist()
    [-5.0, -21.0, -30.0]
    """
    options = _read_options(locals())
    observations = read_files(files, options, _note)
    table = canonical_rows(observations)
    table = table.set_axis(to_datetimes(table.index).rename("time")).reset_index()
    if len(observations.wind):
        table.attrs[FRAME_ATTRIBUTE] = "l1" if observations.wind["distance"].any() else "earth"
    if is_doubtful(observations.kp.to_numpy(), "kp"):
        table.attrs[KP_ATTRIBUTE] = 1
    return table


def forecast(
    *files: Readable,
    target: str | Sequence[str] = (),
    without: str | Sequence[str] = (),
    dst_delay: str = "0",
    hp30_delay: str = "0",
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    every: str | None = None,
    model: str | Path | None = None,
    explain: bool = False,
    home: str | Path | None = None,
    frame: Literal["l1", "earth"] | None = None,
    coordinates: System | None = None,
    date_order: DateOrder | None = None,
    zone: str | None = None,
    decimal: Decimal | None = None,
    cadence: str | None = None,
    stamps: Stamps | None = None,
    kp_scale: Literal[1, 10] | None = None,
    columns: str | None = None,
) -> pd.DataFrame:
    """What `geomagd forecast` writes for the same options. `frame` and what follows it are those of `read`.

    `explain` adds the column `explanation`, which is JSON. It runs each model 32 more times a cycle.

    >>> from geomagd.data import STORM
    >>> noon = "2015-03-17T12:00"
    >>> forecast(STORM, frame="earth", target="symh", start=noon, end=noon)["lead_minutes"].tolist()
    [30, 60, 90, 120]
    """
    options = _read_options(locals())
    cycles = plan_cycles(read_files(files, options, _note), without, dst_delay, start, end, every, hp30_delay)
    forecasters = choose_forecasters(cycles, home_folder(home), target, model, _note)
    return _public(hindcast(forecasters, cycles.observations, cycles.issues, cycles.delays, explain), explain)


def evaluate(
    *files: Readable,
    target: str | Sequence[str] = (),
    without: str | Sequence[str] = (),
    dst_delay: str = "0",
    hp30_delay: str = "0",
    every: str = "1min",
    model: str | Path | None = None,
    home: str | Path | None = None,
) -> pd.DataFrame:
    """Scores by target and lead beside persistence: the first table of `geomagd evaluate`.

    With no `target`, every target whose index the input holds is scored. `without` hides an input from the
    model and leaves it as the truth.

    >>> from geomagd.data import STORM
    >>> evaluate(read(STORM, frame="earth"), every="3h")[["target", "lead"]].to_numpy().tolist()
    [['symh', 30], ['symh', 60], ['symh', 90], ['symh', 120]]
    """
    observations = read_files(files, note=_note)
    conditions = held_out.Conditions.parse(without, dst_delay, hp30_delay, every)
    forecasters = choose_forecasters(plan_cycles(observations), home_folder(home), target, model, _note)
    observed = [each for each in forecasters if len(observations.indices[TARGETS[each.target].index.name])]
    tables = {
        each.target: score_tables(held_out.verify(each, [held_out.Period(observations)], conditions))["leads"]
        for each in (forecasters if target or not observed else observed)
    }
    return pd.concat(tables, names=["target"]).reset_index("target").reset_index(drop=True)


def plot(forecasts: pd.DataFrame, *observations: Readable, lead: str = "1h") -> "Figure":
    """Draw a table from `forecast` or `outlook` with its ranges, against the indices in `observations`.

    Each target gets a panel, with the forecasts that were made about `lead` ahead.

    >>> from geomagd.data import STORM, STORM_KP
    >>> figure = plot(forecast(STORM, STORM_KP, frame="earth", target="kp", every="1h"), STORM_KP)
    >>> figure.axes[0].get_ylabel()
    'Kp'
    """
    from geomagd.models.evaluation.forecast_plot import plot_forecasts

    if lacking := [
        name
        for name in ("target", "lead_minutes", "value", *TIME_COLUMNS, *QUANTILES)
        if name not in forecasts
    ]:
        raise InputError(f"plot takes a table of forecasts first, and this one has no column {lacking[0]}")
    table = forecasts.assign(
        **{name: to_seconds(pd.to_datetime(forecasts[name], utc=True)) for name in TIME_COLUMNS}
    )
    observed = read_files(observations, note=_note) if observations else Observations()
    return plot_forecasts(table, observed, parse_duration(lead))


def outlook(
    *files: Readable,
    official: str | Path | pd.DataFrame | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    explain: bool = False,
    home: str | Path | None = None,
) -> pd.DataFrame:
    """What `geomagd outlook` writes. Kp alone is enough; `official` has the columns issued, time and kp.

    >>> from geomagd.data import STORM_KP
    >>> outlook(STORM_KP, start="2015-03-15", end="2015-03-15")["target"].value_counts().to_dict()
    {'kp_outlook': 32, 'kp_day': 3}
    """
    from geomagd.models.outlook.hindcast import outlook_table
    from geomagd.readers.official import read_official

    observations, theirs = (
        read_files(files, note=_note),
        read_official([] if official is None else [official], _note),
    )
    return _public(
        outlook_table(observations, theirs, home_folder(home), start, end, explain, _note), explain
    )


def field(
    places: str | Path | pd.DataFrame,
    *,
    date: str | float | datetime | None = None,
    model: str | Path | None = None,
    keep: str | Sequence[str] = (),
    columns: str | None = None,
    height_unit: Literal["km", "m", "ft"] | None = None,
    date_order: DateOrder | None = None,
    decimal: Decimal | None = None,
    home: str | Path | None = None,
) -> pd.DataFrame:
    """The main field at each place, with the columns of `geomagd sv field`, unrounded.

    `date` serves the places that have none of their own, and is today if it is not given.

    >>> oslo = pd.DataFrame({"latitude": [59.9], "longitude": [10.7], "date": ["2025-01-01"]})
    >>> field(oslo)["declination"].round().tolist()
    [5.0]
    """
    from geomagd.services import main_field

    kept = keep if isinstance(keep, str) else ",".join(keep)
    return main_field.field(
        places if isinstance(places, pd.DataFrame) else Path(places),
        home_folder(home),
        _note,
        date=None if date is None else str(date),
        model=None if model is None else Path(model),
        options=PlaceOptions(
            keep=kept, columns=columns, height_unit=height_unit, date_order=date_order, decimal=decimal
        ),
    )


def sv_forecast(
    file: str | Path | None = None,
    *,
    method: Literal["blend", "esn"] | None = None,
    origin: float | None = None,
    home: str | Path | None = None,
) -> pd.DataFrame:
    """The forecast of `geomagd sv forecast`: each Gauss coefficient and its `sigma` by year, in nT.

    `file` is a field model, and the bundled IGRF if it is not given.

    >>> sv_forecast().iloc[0][["year", "coefficient", "value"]].to_dict()
    {'year': 2025.0, 'coefficient': 'g1,0', 'value': -29350.0}
    """
    from geomagd.mainfield.model import degree_of, terms
    from geomagd.services import main_field

    product = main_field.sv_forecast(
        None if file is None else Path(file), home_folder(home), method=method, origin=origin
    )
    names = [
        f"{'h' if m < 0 else 'g'}{n},{abs(m)}"
        for n, m in zip(*terms(degree_of(product.coefficients)), strict=True)
    ]
    rows = pd.MultiIndex.from_product([product.epochs, names], names=["year", "coefficient"])
    return pd.DataFrame(
        {"value": product.coefficients.ravel(), "sigma": product.sigma.ravel()}, rows
    ).reset_index()


def _read_options(keywords: Mapping[str, Any]) -> ReadOptions:
    return ReadOptions(**{option.name: keywords[option.name] for option in fields(ReadOptions)})


def _public(table: pd.DataFrame, explain: bool) -> pd.DataFrame:
    table = table[list(COLUMNS if explain else CSV_COLUMNS)].infer_objects()
    return table.assign(**{name: to_datetimes(table[name]) for name in TIME_COLUMNS})
