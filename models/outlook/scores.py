"""The outlook beside SWPC's forecast and two baselines, at SWPC's issue times and on the same rows."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.forecasts.pairing import observed, pair
from geomagd.models.evaluation.report import markdown_table
from geomagd.models.outlook import dataset
from geomagd.models.outlook.forecaster import OutlookForecaster, load_outlook
from geomagd.models.outlook.hindcast import outlook_batches
from geomagd.models.outlook.inputs import DAYS, WINDOWS
from geomagd.observations.official import Official
from geomagd.observations.records import Observations
from geomagd.targets import KP, TARGETS
from geomagd.times import DAY, iso

LIKELY = (0.5, 0.2)
"""The probabilities at which a day counts as warned of."""
_KEY = ["target", "issue_time", "valid_start"]


def compared(
    forecaster: OutlookForecaster, kp: Observations, official: Official, issues: np.ndarray
) -> pd.DataFrame:
    """The paired rows that SWPC forecast too, with `day` (1 to 3), `swpc`, and ours from Kp `alone`."""
    theirs = official.forecasts.set_axis(["issue_time", "valid_start", "swpc"], axis=1)
    by_day = theirs.groupby(["issue_time", theirs["valid_start"] // DAY * DAY])["swpc"]
    days = by_day.max()[by_day.size() == DAYS.width].reset_index()
    theirs = pd.concat([theirs.assign(target=WINDOWS.target), days.assign(target=DAYS.target)])
    ours, alone = (
        pd.concat(outlook_batches(forecaster, kp, given, issues)) for given in (official, Official())
    )
    alone = alone[[*_KEY, "value", "p_g1"]].rename(columns={"value": "alone", "p_g1": "alone_g1"})
    rows = pair(ours.merge(theirs, on=_KEY).merge(alone, on=_KEY), kp)
    return rows.assign(day=rows["valid_start"] // DAY - rows["issue_time"] // DAY).query("day > 0")


def window_scores(rows: pd.DataFrame, kp: Observations, earlier: pd.DataFrame) -> pd.DataFrame:
    """`earlier` are SWPC's forecasts on which the shrinking is fitted."""
    truth = observed(kp, TARGETS[WINDOWS.target], earlier["time"].to_numpy())
    earlier = earlier.assign(observed=truth, day=earlier["time"] // DAY - earlier["issued"] // DAY).dropna()
    year_mean = kp.kp.rolling(365 * DAY // KP.interval, min_periods=1).mean()
    found = {}
    for day, own in rows[rows["target"] == WINDOWS.target].groupby("day"):
        past = earlier[earlier["day"] == day]
        forecasts = {
            "geomagd": own["value"],
            "geomagd without SWPC": own["alone"],
            "SWPC": own["swpc"],
            "SWPC, shrunk to the mean": np.polyval(np.polyfit(past["kp"], past["observed"], 1), own["swpc"]),
            "The past year's mean": year_mean.asof(own["issue_time"].to_numpy() - KP.interval),
            "The last Kp": kp.kp.asof(own["issue_time"].to_numpy() - KP.interval),
        }
        errors = {
            name: scores.rmse(np.asarray(each), own["observed"].to_numpy())
            for name, each in forecasts.items()
        }
        found[f"RMSE, day {day}"] = errors
        found[f"Over SWPC's, day {day}"] = {name: error / errors["SWPC"] for name, error in errors.items()}
    return (
        pd.DataFrame(found)
        .sort_index(axis=1, key=lambda names: names.str[0] != "R", kind="stable")
        .reset_index(names="Forecast")
    )


def probability_scores(rows: pd.DataFrame) -> pd.DataFrame:
    found = []
    for day, own in rows.groupby("day"):
        windows, days = (own[own["target"] == horizon.target] for horizon in (WINDOWS, DAYS))
        happened = KP.reaches(days["observed"].to_numpy(), "g1")
        rate = scores.brier_score(np.full(len(days), happened.mean()), happened) or np.nan
        chances = {
            "geomagd": days["p_g1"],
            "without SWPC": days["alone_g1"],
            "SWPC": KP.reaches(days["swpc"], "g1"),
        }
        line = {"Day": day, "Days": len(days), "G1 days": int(happened.sum())}
        line |= {
            f"Brier, {name}": scores.brier_score(p.to_numpy(float), happened) / rate
            for name, p in chances.items()
        }
        for name, part in (("windows", windows), ("days", days)):
            line[f"90 % range holds, {name}"] = scores.coverage(part["q05"], part["q95"], part["observed"])
        found.append(line)
    return pd.DataFrame(found)


def storm_days(rows: pd.DataFrame) -> pd.DataFrame:
    found = []
    for level in ("g1", "g3"):
        for day, own in rows[rows["target"] == DAYS.target].groupby("day"):
            happened = KP.reaches(own["observed"].to_numpy(), level)
            warnings = {f"geomagd at {100 * p:.0f} %": own[f"p_{level}"] >= p for p in LIKELY}
            line = {"Level": level.upper(), "Day": day, "Storm days": int(happened.sum())}
            for name, warned in (warnings | {"SWPC": KP.reaches(own["swpc"], level)}).items():
                hits, _, false = scores.contingency(warned.to_numpy(), happened)
                line[name] = f"{hits} hits, {false} false"
            found.append(line)
    return pd.DataFrame(found)


def report(data: Path, split: Literal["test", "train"] = "test", model: str | Path = "default") -> str:
    """Markdown. On `train` the correction for SWPC's forecast, and the shrinking, are in sample."""
    kp, official = dataset.read(data)
    earlier = official.between(end=dataset.TEST_START)
    scored = official.between(dataset.TEST_START, dataset.TEST_END) if split == "test" else earlier
    if scored.forecasts.empty or earlier.forecasts.empty:
        raise InputError(
            f"{data / 'outlook'} needs swpc* forecasts from before and after {iso(dataset.TEST_START)}"
        )
    forecaster, issues = load_outlook(model), scored.forecasts["issued"].unique()
    rows = compared(forecaster, kp, official, issues)
    tables = {
        "Kp of each 3-hour window": window_scores(rows, kp, earlier.forecasts),
        "G1 days (Brier score over that of always giving the period's rate), and ranges": probability_scores(
            rows
        ),
        "Storm days": storm_days(rows),
    }
    title = f"# {forecaster.name}: {len(issues)} outlooks from {iso(issues[0])} to {iso(issues[-1])}\n"
    return title + "".join(f"\n## {name}\n\n{markdown_table(table, 3)}" for name, table in tables.items())
