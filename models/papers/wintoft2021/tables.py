"""Our figures beside those that Wintoft and Wik print."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geomagd.forecasts import scores
from geomagd.models.papers.omni import Hours
from geomagd.models.papers.wintoft2021 import ak1
from geomagd.models.papers.wintoft2021.folds import SUBSETS, Fold, FoldResults, measured
from geomagd.models.papers.wintoft2021.training import LearningTask
from geomagd.times import to_datetimes

_PAPER_SUBSETS = ((34890, 19.8), (35021, 23.4), (35089, 20.9), (35059, 21.0), (34754, 19.2))
_PAPER_ERRORS = {
    "gru-10": (7.21, 8.79, 9.24, -0.41, 0.89),
    "gru-50": (8.43, 8.67, 8.85, -0.10, 0.90),
    "lstm-10": (7.06, 8.84, 9.37, -0.59, 0.89),
    "lstm-40": (8.34, 8.77, 8.81, 0.16, 0.90),
}
_ERROR_COLUMNS = ("Train", "Validation", "Test", "Bias", "Correlation")


def subsets(hours: Hours, folds: Sequence[Fold]) -> pd.DataFrame:
    rows = [
        {
            "Subset": number,
            "Years": ", ".join(map(str, np.unique(hours.years[fold.test]))),
            "Hours": int(fold.test.sum()),
            "Paper's hours": count,
            "Mean": float(hours.dst[fold.test].mean()),
            "Std": float(hours.dst[fold.test].std()),
            "Paper's std": deviation,
            "Min": int(hours.dst[fold.test].min()),
        }
        for number, fold, (count, deviation) in zip(SUBSETS, folds, _PAPER_SUBSETS, strict=True)
    ]
    return pd.DataFrame(rows)


def errors(hours: Hours, folds: Sequence[Fold], results: Sequence[FoldResults]) -> pd.DataFrame:
    """Each cell is ours, then the paper's in brackets."""
    tested = measured(hours)
    observed = hours.dst[tested]

    def row(name: str, dst: np.ndarray, train: float = np.nan, validation: float = np.nan) -> dict[str, str]:
        test = [score(dst[tested], observed) for score in (scores.rmse, scores.bias, scores.correlation)]
        cells = ["" if np.isnan(value) else f"{value:.2f}" for value in (train, validation, *test)]
        for at, value in enumerate(_PAPER_ERRORS.get(name, ())):
            cells[at] += f" ({value:.2f})"
        return {"Model": name, **dict(zip(_ERROR_COLUMNS, cells, strict=True))}

    rows = [row(one.setup.name, one.dst, one.train_rmse, one.validation_rmse) for one in results]
    previous = pd.Series(hours.dst).shift().ffill().fillna(0).to_numpy()
    return pd.DataFrame(
        [*rows, row("AK1", ak1.ak1(folds[0].task.inputs)), row("Previous hour's Dst", previous)]
    )


def binned(hours: Hours, results: Sequence[FoldResults]) -> pd.DataFrame:
    """Bins are 100 nT wide, and named by their centre."""
    centres = np.where(measured(hours), np.floor(hours.dst / 100 + 0.5) * 100, np.nan)
    rows = []
    for centre in np.unique(centres[np.isfinite(centres)]):
        inside = centres == centre
        rmse = {one.setup.name: scores.rmse(one.dst[inside], hours.dst[inside]) for one in results}
        rows.append({"Dst (nT)": int(centre), "Hours": int(inside.sum()), **rmse})
    return pd.DataFrame(rows)


def month_by_hour(hours: Hours, dst: np.ndarray) -> pd.DataFrame:
    """The mean of `dst` in the scored hours, with a row for each month and a column for each UT hour."""
    times = to_datetimes(hours.starts[measured(hours)])
    return pd.Series(dst[measured(hours)]).groupby([times.month, times.hour]).mean().unstack()


def seasons(hours: Hours, result: FoldResults) -> pd.DataFrame:
    observed = month_by_hour(hours, hours.dst)
    rows = [
        {
            "Dst": name,
            "Lowest cell, January to June": float(pattern.loc[:6].min(axis=None)),
            "Lowest cell, July to December": float(pattern.loc[7:].min(axis=None)),
            "Correlation with observed": scores.correlation(pattern.stack(), observed.stack()),
        }
        for name, pattern in (("observed", observed), (result.setup.name, month_by_hour(hours, result.dst)))
    ]
    return pd.DataFrame(rows)


def one_unit(task: LearningTask) -> pd.DataFrame:
    targets = {
        "AK1's Dst*": (ak1.ak1(task.inputs), f"AK1: {ak1.COUPLING}, {ak1.DECAY_HOURS:.0f} h"),
        "observed Dst*": (task.dst, "paper: -2.4 to -2.7, 14 to 16 h"),
    }
    return pd.DataFrame(
        [
            (name, *ak1.fit_one_unit(task.inputs, dst, task.train), known)
            for name, (dst, known) in targets.items()
        ],
        columns=["Trained on", "a", "τ (h)", "Reference"],
    )
