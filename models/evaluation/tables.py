"""Tables of scores for the forecasts that `verify` has paired with observations."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from geomagd.forecasts import scores
from geomagd.models.evaluation.held_out import quantile_score
from geomagd.targets import QUIET, TARGETS, Index

Row = dict[str, object]


def score_tables(verified: pd.DataFrame, every_row: bool = False) -> dict[str, pd.DataFrame]:
    """Scores by lead, by storm level, and for each threshold. Coverage is in per cent, time in minutes.

    Unless `every_row`, only intervals with Bz, speed and density count, and `rmse_all` has the rest too.
    """
    makers: dict[str, Callable[[pd.DataFrame], Iterator[Row]]] = {
        "leads": _overall,
        "levels": _by_level,
        "thresholds": _by_threshold,
    }
    chosen = verified if every_row or not verified["complete"].any() else verified[verified["complete"]]
    tables = {
        name: pd.DataFrame(
            [{"lead": lead} | row for lead, rows in chosen.groupby("lead") for row in make(rows)]
        )
        for name, make in makers.items()
    }
    everywhere = {lead: rmse(rows) for lead, rows in verified.groupby("lead")}
    tables["leads"].insert(4, "rmse_all", tables["leads"]["lead"].map(everywhere))
    return tables


def index_of(rows: pd.DataFrame) -> Index:
    return TARGETS[rows["target"].iloc[0]].index


def _overall(rows: pd.DataFrame) -> Iterator[Row]:
    index = index_of(rows)
    value, observed = rows["value"].to_numpy(), rows["observed"].to_numpy()
    varied = np.ptp(value) > 0 and np.ptp(observed) > 0
    stormy = rows[index.reaches(value, next(iter(index.levels)))]
    shifted = rows.filter(like="before_")
    shifts = np.array([int(name.removeprefix("before_")) for name in shifted])
    yield {
        "n": len(rows),
        "rmse": rmse(rows),
        "persistence": rmse(rows, "persistence"),
        "bias": scores.bias(value, observed),
        "correlation": scores.correlation(value, observed) if varied else np.nan,
        "efficiency": scores.prediction_efficiency(value, observed) if varied else np.nan,
        "quantile_score": quantile_score(rows),
        "cover_50": coverage(rows, "q25", "q75"),
        "cover_90": coverage(rows),
        "cover_90_storm": coverage(stormy),
        "lag": scores.timing_lag(value, shifted.to_numpy(), shifts),
    }


def _by_level(rows: pd.DataFrame) -> Iterator[Row]:
    """Each level takes in the stronger ones, as its probability does."""
    index = index_of(rows)
    levels = {name: index.reaches(rows["observed"], name) for name in index.levels}
    for name, chosen in ({QUIET: ~next(iter(levels.values()))} | levels).items():
        if len(part := rows[chosen]):
            yield {
                "observed": name,
                "n": len(part),
                "rmse": rmse(part),
                "persistence": rmse(part, "persistence"),
                "bias": scores.bias(part["value"].to_numpy(), part["observed"].to_numpy()),
                "cover_90": coverage(part),
            }


def _by_threshold(rows: pd.DataFrame) -> Iterator[Row]:
    """A warning is a probability of one half or more. Skill is over always forecasting the events' rate."""
    index = index_of(rows)
    for name in index.levels:
        happened, probability = index.reaches(rows["observed"].to_numpy(), name), rows[f"p_{name}"].to_numpy()
        hits, misses, false_alarms = scores.contingency(probability >= 0.5, happened)
        climate = happened.var()
        skill = 1 - scores.brier_score(probability, happened) / climate if climate else np.nan
        yield {
            "threshold": name,
            "hits": hits,
            "misses": misses,
            "false_alarms": false_alarms,
            "brier_skill": skill,
        }


def rmse(rows: pd.DataFrame, column: str = "value") -> float:
    rows = rows[rows[column].notna()]
    return scores.rmse(rows[column].to_numpy(), rows["observed"].to_numpy()) if len(rows) else np.nan


def coverage(rows: pd.DataFrame, low: str = "q05", high: str = "q95") -> float:
    return 100 * scores.coverage(*rows[[low, high, "observed"]].to_numpy().T) if len(rows) else np.nan
