"""SYM-H scores on exactly the rows for which the University of Alcalá (UAH) published its 2023 forecasts."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.models.evaluation import held_out
from geomagd.models.serving.catalog import Forecaster
from geomagd.targets import STORM_LEVELS, SYMH
from geomagd.times import to_seconds

_PUBLISHED_MINUTES = (60, 120)


def read_peer(data: Path) -> pd.DataFrame:
    """`valid_start`, `lead_minutes`, `observed` and `predicted`."""
    tables = []
    for lead in _PUBLISHED_MINUTES:
        path = data / "peers" / f"uah2023_symh_{lead}min.csv.gz"
        if not path.is_file():
            raise InputError(f"--peers needs {path}, with the columns time, observed and predicted")
        table = pd.read_csv(path)
        start = to_seconds(pd.to_datetime(table.pop("time"), utc=True))
        tables.append(table.assign(valid_start=start, lead_minutes=lead))
    return pd.concat(tables, ignore_index=True)


def paired(forecaster: Forecaster, data: Path, conditions: held_out.Conditions) -> pd.DataFrame:
    """The peer's rows with our forecast of each, its observation, and persistence."""
    peer = read_peer(data).drop(columns="observed")
    ours = held_out.verify(forecaster, held_out.held_out(data, SYMH.name, "test"), conditions)
    table = peer.merge(ours.drop_duplicates(["valid_start", "lead_minutes"]))
    if len(table) != len(peer):
        raise InputError(f"{forecaster.name} and the test storms of {data} do not cover the peer's rows")
    return table


def score(table: pd.DataFrame, name: str, without: Sequence[str] = ()) -> pd.DataFrame:
    """RMSE, BFE and the cover of the 90 % intervals, beside persistence, and the peer if we see SYM-H."""
    peer = {"UAH 2023": "predicted", "last SYM-H": "persistence"}
    columns = {name: "value"} | ({"last Dst": "persistence"} if SYMH.name in without else peer)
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
