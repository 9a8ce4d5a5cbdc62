"""Do strictly trailing Hölder exponents know anything that a strong Dst forecast does not?

Its errors in the validation years are regressed on the exponents. Each year is corrected by a fit to the
others, so the result is skill and not merely fit.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xgboost

from geomagd import features
from geomagd.features.gaps import hold_last
from geomagd.forecasts import scores
from geomagd.models.papers.omni_scores import cycles_in, pair_complete_hours
from geomagd.models.papers.voros2002.forecaster import Components, exponents, quantities
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.training.datasets import VALIDATION_YEARS
from geomagd.observations.records import Observations
from geomagd.times import to_datetimes

LEAD_HOURS = (1, 3, 6)
WINDOWS = (2, 6, 24)
Regression = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""(inputs to fit, their errors, other inputs) → the errors expected there."""


def trailing_exponents(windows: features.Windows, components: Components) -> np.ndarray:
    """(N, 12) The newest exponent of Pc1, Pc2, Bz and Dst in each of `WINDOWS`; 1 where there is none."""
    recent = slice(-max(WINDOWS) - 1, None)
    wind = hold_last(windows.hourly)
    plain = [wind[:, None, :, features.BZ], hold_last(windows.dst)[:, None]]
    series = np.concatenate([components(quantities(wind)), *plain], axis=1)[..., recent]
    return np.nan_to_num(np.concatenate([exponents(series, hours)[..., -1] for hours in WINDOWS], 1), nan=1)


def added_skill(
    model: Forecaster, components: Components, observations: Observations, every: int
) -> pd.DataFrame:
    """By lead, the RMSE of `model` as it is and after each correction."""
    parts = []
    for windows in features.batches(observations, cycles_in(observations, VALIDATION_YEARS, every)):
        alpha = pd.DataFrame(trailing_exponents(windows, components), windows.issue).add_prefix("alpha")
        parts.append(model.forecast(windows).join(alpha, on="issue_time"))
    table = pair_complete_hours(pd.concat(parts), observations)
    rows = []
    for lead in LEAD_HOURS:
        part = table[table["lead_minutes"] == 60 * lead]
        alpha, value = part.filter(like="alpha").to_numpy() - 1, part[["value"]].to_numpy()
        error, years = (part["observed"] - part["value"]).to_numpy(), to_datetimes(part["issue_time"]).year
        # An exponent measures relative change, so it is also offered multiplied by the forecast.
        corrections = {
            "Linear, without α": (linear, value),
            "Linear, with α": (linear, np.hstack([value, alpha, alpha * value])),
            "Trees, without α": (trees, value),
            "Trees, with α": (trees, np.hstack([value, alpha])),
        }
        row = {"Lead (h)": lead, "Hours": len(part), "As it is": scores.rmse(error, 0 * error)}
        rows.append(row | {name: corrected(*how, error, years) for name, how in corrections.items()})
    return pd.DataFrame(rows)


def corrected(regression: Regression, inputs: np.ndarray, error: np.ndarray, years: np.ndarray) -> float:
    """The RMSE left once each year's `error` has been predicted from the other years."""
    expected = np.zeros_like(error)
    for year in np.unique(years):
        own = years == year
        if not own.all():
            expected[own] = regression(inputs[~own], error[~own], inputs[own])
    return scores.rmse(expected, error)


def linear(inputs: np.ndarray, error: np.ndarray, others: np.ndarray) -> np.ndarray:
    centre = inputs.mean(axis=0)
    return error.mean() + (others - centre) @ np.linalg.lstsq(inputs - centre, error)[0]


def trees(inputs: np.ndarray, error: np.ndarray, others: np.ndarray) -> np.ndarray:
    settings = {"max_depth": 3, "eta": 0.05, "min_child_weight": 100, "max_bin": 32, "nthread": 1}
    return xgboost.train(settings, xgboost.DMatrix(inputs, error, nthread=1), 60).inplace_predict(others)
