"""The outlook: a model of Kp alone, corrected by SWPC's forecast and by the short-range Kp forecast."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomagd.errors import ModelError
from geomagd.features.outlook import AHEAD, PAST, WIND_LIFE, OutlookWindows
from geomagd.forecasts import status
from geomagd.forecasts.table import forecast_table, in_order
from geomagd.models.outlook import blend, explanation, inputs
from geomagd.models.outlook.inputs import HORIZONS, WINDOWS, Horizon
from geomagd.models.outlook.treeshap import Leaves
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Bundle, read_bundle
from geomagd.models.serving.catalog import Forecaster
from geomagd.targets import KP

FAMILY = "outlook-gbm"
SHIPPED = Path(__file__).parent / "trained" / "default"
LINEAR_FADING = (2.0, 10.0)
OFFICIAL_FADING = (8.0,)
"""The leads, in windows, over which parts of the linear weights fade."""
LEAD_GROUPS = (2, 8, 16)
"""Leads in windows that part the groups of the calibration."""
_UNSETTLED_KP = 4.0


def official_terms(alone: np.ndarray, official: np.ndarray, lead: np.ndarray) -> np.ndarray:
    """(..., terms) of the linear correction for SWPC's forecast; NaN where that is missing."""
    columns = np.concatenate([alone[..., None], official], axis=-1) - inputs.USUAL_KP
    return inputs.faded(columns, lead, OFFICIAL_FADING).reshape(*lead.shape, -1)


def spread_terms(mean: np.ndarray, lead: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """(..., terms) in which the logarithm of the spread is linear. `peak` is SWPC's highest Kp that day.

    A storm that SWPC forecasts is mostly an eruption, which may strike or miss: that widens the range.
    """
    size, fading = np.log1p(np.clip(mean, *KP.limits)), np.exp(-np.maximum(lead, 0) / 2)
    storm = np.clip(np.nan_to_num(peak) - _UNSETTLED_KP, 0, 4)
    return np.stack([np.ones_like(size), size, fading, storm], axis=-1)


class HorizonModel:
    """The model of one target."""

    def __init__(self, horizon: Horizon, bundle: Bundle) -> None:
        own: dict[str, Any] = bundle.card.parameters[horizon.target]
        self.horizon, self.names = horizon, own["predictors"]
        self.trees = bundle.network(f"{horizon.target}.onnx")
        self.leaves = Leaves.from_bytes(bundle.files[f"{horizon.target}-leaves.npz"])
        self.centre, self.linear = np.array(own["centre"]), np.array(own["linear"])
        self.official, self.spread, self.carry = (
            np.array(own[name]) for name in ("official", "spread", "carry")
        )
        self.calibration = calibration.Calibration.from_json(own["calibration"])

    def alone(
        self, windows: OutlookWindows, explain: bool = False
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """(N, intervals) The mean of the trees and a linear model, and each driver's Shapley value."""
        named = inputs.predictors(windows, self.horizon)
        cases = np.stack([named[name] for name in self.names], axis=-1)
        flat = cases.reshape(-1, len(self.names))
        terms = (inputs.faded(cases - self.centre, cases[..., 0], LINEAR_FADING) * self.linear).sum(axis=-1)
        mean = (self.trees(features=flat)[0].reshape(cases.shape[:2]) + terms.sum(axis=-1)) / 2
        lines: dict[str, np.ndarray] = {}
        if explain:
            amounts = (self.leaves.shap(flat).reshape(cases.shape) + terms[..., :-1]) / 2
            for column, name in enumerate(self.names):
                driver = name.partition(".")[0]
                lines[driver] = lines.get(driver, 0) + amounts[..., column]
        return mean, lines

    def correction(self, alone: np.ndarray, official: np.ndarray, lead: np.ndarray) -> np.ndarray:
        """What SWPC's forecast adds to `alone`; NaN where it is missing or was not trained on."""
        if not self.official.size:
            return np.full(alone.shape, np.nan)
        return (official_terms(alone, official, lead) * self.official).sum(axis=-1)

    def numbers(self, mean: np.ndarray, lead: np.ndarray, peak: np.ndarray) -> dict[str, np.ndarray]:
        spread = np.exp((spread_terms(mean, lead, peak) * self.spread).sum(axis=-1))
        quantiles = self.calibration.quantiles(np.digitize(lead, LEAD_GROUPS), mean, spread)
        return calibration.published(self.horizon.target, np.where(lead >= 0, mean, np.nan), quantiles)


class OutlookForecaster:
    """An outlook depends on its own window alone, never on the rest of the batch or on earlier calls."""

    def __init__(self, bundle: Bundle) -> None:
        self.name = bundle.card.name
        self.models = [HorizonModel(horizon, bundle) for horizon in HORIZONS]

    def forecast(
        self, windows: OutlookWindows, explain: bool = False, short_range: Forecaster | None = None
    ) -> pd.DataFrame:
        """A forecast table of both targets. `short_range` is the Kp forecaster with which it is blended."""
        near = short_range.forecast(windows.wind) if short_range and windows.wind else None
        first = (WINDOWS.leads(windows.issue) < 0).sum(axis=1)
        tables, surprise = [], np.full(len(windows), np.nan)
        for model in self.models:
            horizon = model.horizon
            starts, lead = horizon.starts(windows.issue), horizon.leads(windows.issue)
            mean, lines = model.alone(windows, explain)
            official = inputs.official_predictors(windows, horizon)
            correction = model.correction(mean, official, lead)
            covered = np.isfinite(correction)
            mean = mean + np.nan_to_num(correction)
            if horizon is WINDOWS and near is not None and len(near):
                rows = np.arange(len(windows)), first
                surprise = blend.matching(windows.issue, starts[rows], near, WIND_LIFE)[:, 0] - mean[rows]
            # What the solar wind adds to the first window lingers, as that window's errors do.
            carried = np.nan_to_num(surprise)[:, None] * model.carry[np.maximum(lead, 0).astype(int)]
            numbers = model.numbers(
                mean + carried, lead, np.where(covered, official[..., inputs.PEAK], np.nan)
            )
            texts = None
            if explain:
                lines |= {"official": np.nan_to_num(correction), blend.SHORT_RANGE: carried}
                texts = _texts(numbers["value"], lines, horizon)
            blank = np.full(len(windows), "", object)
            table = forecast_table(
                horizon.target, self.name, windows.issue, starts, blank, blank, numbers, texts
            )
            table["inputs"], table["status"] = _labels(windows, lead >= 0, covered, np.isfinite(surprise))
            tables.append(table)
        return blend.reconcile(in_order(pd.concat(tables)), near, WIND_LIFE)


def _labels(
    windows: OutlookWindows, ahead: np.ndarray, covered: np.ndarray, blended: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`inputs` and `status` of each row. That SWPC's forecast ends before ours does is no fault."""
    cycle, known = np.nonzero(ahead)[0], np.isfinite(windows.kp).sum(axis=1)
    used = {KP.name: known[cycle] > 0, "official": covered[ahead], blend.SHORT_RANGE: blended[cycle]}
    faults = {
        "no_official": ~(covered & ahead).any(axis=1),
        "stale_kp": inputs.staleness(windows.kp) >= KP.fresh,
        "short_kp_history": known < PAST // 2,
    }
    return status.labels(used, "none"), status.labels(faults, "ok")[cycle]


def _texts(value: np.ndarray, lines: dict[str, np.ndarray], horizon: Horizon) -> np.ndarray:
    texts = np.full(value.shape, "", object)
    for at in zip(*np.nonzero(np.isfinite(value)), strict=True):
        own = {name: float(amounts[at]) for name, amounts in lines.items()}
        texts[at] = explanation.as_json(float(value[at].round(2)), own, horizon.width > 1)
    return texts


def load_outlook(choice: str | Path = "default") -> OutlookForecaster:
    """The shipped outlook model, or the one in a folder, once it has passed a trial forecast."""
    folder = SHIPPED if choice == "default" else Path(choice)
    bundle = read_bundle(folder)
    if bundle.card.family != FAMILY:
        raise ModelError(f"{folder} holds a {bundle.card.family} model, not one of the outlook")
    trial = OutlookWindows(np.zeros(1, np.int64), np.full((1, PAST), 2.0), np.full((1, AHEAD), 2.0))
    try:
        forecaster = OutlookForecaster(bundle)
        answer = forecaster.forecast(trial)
    except Exception as error:  # ONNX Runtime's exceptions share no narrower base
        raise ModelError(f"the model {choice} does not fit the {FAMILY} family: {error!r}") from error
    if len(answer) != sum(len(horizon.firsts) for horizon in HORIZONS):
        raise ModelError(f"the outlook model {choice} gives no whole outlook for a quiet month")
    return forecaster
