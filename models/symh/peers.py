"""SYM-H scores on exactly the rows for which the University of Alcalá (UAH) published its 2023 forecasts."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.models.evaluation import held_out
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.serving.hindcast import hindcast
from geomagd.models.training import datasets
from geomagd.observations.records import Observations
from geomagd.progress import track
from geomagd.targets import DST, STORM_LEVELS, SYMH
from geomagd.times import MINUTE, to_seconds

LEADS = (60, 120)
_STEP = SYMH.interval


def read_peer(data: Path) -> pd.DataFrame:
    """`valid_start`, `lead_minutes`, `observed` and `predicted`."""
    tables = []
    for lead in LEADS:
        path = data / "peers" / f"uah2023_symh_{lead}min.csv.gz"
        if not path.is_file():
            raise InputError(f"--peers needs {path}, with the columns time, observed and predicted")
        table = pd.read_csv(path)
        start = to_seconds(pd.to_datetime(table.pop("time"), utc=True))
        tables.append(table.assign(valid_start=start, lead_minutes=lead))
    return pd.concat(tables, ignore_index=True)


def paired(forecaster: Forecaster, data: Path, conditions: held_out.Conditions) -> pd.DataFrame:
    """The peer's rows with our forecast of each, and the last SYM-H and Dst known when it was issued."""
    peer, hourly = read_peer(data), datasets.read_hourly(data)
    tables = []
    for storm in track(datasets.list_storms(data, "test"), f"Scoring {forecaster.name}"):
        rows = peer[datasets.inside(peer["valid_start"].to_numpy(), [storm])]
        if len(rows):
            tables.append(_storm_rows(forecaster, storm.read(hourly), rows, conditions))
    table = pd.concat(tables, ignore_index=True) if tables else peer.iloc[:0].assign(value=0.0)
    if len(table) != len(peer) or table["value"].isna().any():
        raise InputError(f"{forecaster.name} and the test storms of {data} do not cover the peer's rows")
    return table


def _storm_rows(
    forecaster: Forecaster, truth: Observations, rows: pd.DataFrame, conditions: held_out.Conditions
) -> pd.DataFrame:
    issue = (rows["valid_start"] + _STEP - rows["lead_minutes"] * MINUTE).to_numpy()
    ours = hindcast([forecaster], conditions.applied(truth), np.unique(issue), conditions.delays)
    last_symh = truth.symh.reindex(issue - _STEP, method="ffill")
    last_dst = truth.dst.reindex(issue - DST.interval - conditions.delays.get("dst", 0), method="ffill")
    rows = rows.assign(last_symh=last_symh.to_numpy(), last_dst=last_dst.to_numpy())
    return rows.merge(ours[["valid_start", "lead_minutes", "value", "q05", "q95"]], how="left")


def score(table: pd.DataFrame, name: str, without: Sequence[str] = ()) -> pd.DataFrame:
    """RMSE, BFE and the cover of the 90 % intervals, beside persistence, and the peer if we see SYM-H."""
    columns = {name: "value"}
    if "symh" not in without:
        columns |= {"UAH 2023": "predicted", "last SYM-H": "last_symh"}
    else:
        columns |= {"last Dst": "last_dst"}
    rows = []
    for lead, own in table.groupby("lead_minutes"):
        observed = own["observed"].to_numpy()
        for label, column in columns.items():
            forecast = own[column].to_numpy()
            row = {"lead": lead, "forecast": label, "rows": len(own), "RMSE": scores.rmse(forecast, observed)}
            row["BFE"] = scores.binned_forecast_error(forecast, observed)
            if column == "value":
                inside = 100.0 * own["observed"].between(own["q05"], own["q95"])
                row["cover %"] = inside.mean()
                row["cover below -100 nT %"] = inside[forecast < STORM_LEVELS["intense"]].mean()
            rows.append(row)
    return pd.DataFrame(rows)
