"""Training the outlook. Each step is fitted on data that the step before it has not seen.

1. Trees and a linear model of Kp alone: the years before SWPC's first forecast, but for every eighth.
2. The correction for SWPC's forecast: from its first forecast to the start of the test period.
3. The spread and the shape of the errors: every eighth year, and the period of step 2.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xgboost
from scipy.optimize import minimize

from geomagd.errors import InputError
from geomagd.features.outlook import AHEAD, build_outlook, outlook_issue_times
from geomagd.forecasts.pairing import observed
from geomagd.models.outlook import dataset, inputs
from geomagd.models.outlook.forecaster import (
    FAMILY,
    LEAD_GROUPS,
    LINEAR_FADING,
    official_terms,
    spread_terms,
)
from geomagd.models.outlook.inputs import HORIZONS, WINDOWS, Horizon
from geomagd.models.outlook.treeshap import Leaves
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Card, write_bundle
from geomagd.models.training.provenance import with_provenance
from geomagd.models.training.trees import export
from geomagd.observations.official import Official
from geomagd.observations.records import Observations
from geomagd.targets import KP, TARGETS
from geomagd.times import DAY, iso, to_datetimes

TREES = {"eta": 0.05, "max_depth": 5, "colsample_bytree": 0.4, "subsample": 0.5, "max_bin": 64, "nthread": 1}
ROUNDS = 140
SMALLEST_LEAF = 0.002
"""As a share of the rows. Neighbouring rows are nearly alike, so leaves have to be large."""
MOST_ROWS = 500_000
OFFICIAL_RIDGE = 5.0
"""In days of forecasts. Chosen, like the terms, by leaving out four weeks at a time."""
KNOTS = (1.5, 2.5, 4.5)
_BATCH = 2048


@dataclass(frozen=True, eq=False)
class OutlookRows:
    """One row for each interval that was forecast and observed."""

    names: list[str]
    predictors: np.ndarray
    official: np.ndarray
    issue: np.ndarray
    lead: np.ndarray
    observed: np.ndarray


def collect(
    kp: Observations, official: Official, issues: np.ndarray, horizon: Horizon, share: float = 1
) -> OutlookRows:
    """The rows at `issues`, or a random `share` of them."""
    parts, random = [], np.random.default_rng(0)
    for batch in np.array_split(issues, -(-len(issues) // _BATCH)):
        windows, lead, starts = (
            build_outlook(kp, official, batch),
            horizon.leads(batch),
            horizon.starts(batch),
        )
        named = inputs.predictors(windows, horizon)
        truth = observed(kp, TARGETS[horizon.target], starts.ravel()).reshape(starts.shape)
        kept = (lead >= 0) & np.isfinite(truth) & (random.random(lead.shape) < share)
        columns = np.stack([values[kept] for values in named.values()], axis=-1)
        theirs = inputs.official_predictors(windows, horizon)[kept]
        parts.append((columns, theirs, batch[np.nonzero(kept)[0]], lead[kept], truth[kept]))
    return OutlookRows(list(named), *(np.concatenate(each) for each in zip(*parts, strict=True)))


def ridge(terms: np.ndarray, target: np.ndarray, penalty: float) -> np.ndarray:
    return np.linalg.solve(terms.T @ terms + penalty * np.eye(terms.shape[1]), terms.T @ target)


@dataclass(frozen=True, eq=False)
class KpAlone:
    booster: xgboost.Booster
    centre: np.ndarray
    linear: np.ndarray

    @staticmethod
    def fit(rows: OutlookRows, rounds: int) -> "KpAlone":
        matrix = xgboost.QuantileDMatrix(rows.predictors, rows.observed, max_bin=64, nthread=1)
        booster = xgboost.train(TREES | {"min_child_weight": SMALLEST_LEAF * len(rows.lead)}, matrix, rounds)
        centre = rows.predictors.mean(axis=0, dtype=np.float64).round(4)
        some = slice(None, None, -(-len(rows.lead) // 200_000))
        terms = inputs.faded(rows.predictors[some] - centre, rows.predictors[some, 0], LINEAR_FADING)
        linear = ridge(terms.reshape(len(terms), -1), rows.observed[some], len(terms) * 1e-4)
        return KpAlone(booster, centre, linear.reshape(terms.shape[1:]).round(6))

    def __call__(self, rows: OutlookRows) -> np.ndarray:
        terms = inputs.faded(rows.predictors - self.centre, rows.predictors[:, 0], LINEAR_FADING)
        return (self.booster.inplace_predict(rows.predictors) + np.tensordot(terms, self.linear, 2)) / 2


def fit_official(rows: OutlookRows, alone: np.ndarray) -> np.ndarray:
    """The weights of `official_terms`."""
    terms = official_terms(alone, rows.official, rows.lead)
    covered = np.isfinite(terms).all(axis=1)
    penalty = OFFICIAL_RIDGE * covered.sum() / len(np.unique(rows.issue // DAY))
    return ridge(terms[covered], (rows.observed - alone)[covered], penalty)


def fit_errors(mean: np.ndarray, lead: np.ndarray, peak: np.ndarray, truth: np.ndarray) -> dict[str, Any]:
    """The weights of `spread_terms`, by Gaussian likelihood, and then the errors' real shape."""
    terms, squares = spread_terms(mean, lead, peak), (truth - mean) ** 2

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logs = terms @ weights
        ratio = squares * np.exp(-2 * logs)
        return float(np.mean(logs + ratio / 2)), (1 - ratio) @ terms / len(terms)

    weights = minimize(loss, np.zeros(terms.shape[1]), jac=True).x.round(4)
    spread, group = np.exp(terms @ weights), np.digitize(lead, LEAD_GROUPS)
    groups = [
        (mean[group == at], spread[group == at], truth[group == at]) for at in range(len(LEAD_GROUPS) + 1)
    ]
    return {"spread": weights.tolist(), "calibration": calibration.fit(groups, KNOTS).to_json()}


def fit_carry(rows: OutlookRows, errors: np.ndarray, first: dict[int, float]) -> list[float]:
    """By lead, the share of the first window's error that an interval's error repeats."""
    earlier = np.array([first.get(issue, 0.0) for issue in rows.issue.tolist()])
    lead = rows.lead.astype(int)
    share = np.bincount(lead, earlier * errors, AHEAD) / np.maximum(np.bincount(lead, earlier**2, AHEAD), 1)
    share[0] = share[0] or share[1]  # no day begins at its own issue time
    return np.minimum.accumulate(share.clip(0, 1)).round(3).tolist()


def train(data: Path, folder: Path, quick: bool = False) -> Card:
    kp, official = dataset.read(data)
    kp, official = kp.between(end=dataset.TEST_START), official.between(end=dataset.TEST_START)
    issues = outlook_issue_times(kp, official)
    switch = int(official.forecasts["issued"].min()) if len(official.forecasts) else dataset.TEST_START
    early, late = issues[issues < switch - 4 * DAY][:: 61 if quick else 3], issues[issues >= switch]
    held_out = to_datetimes(early).year % 8 == 4
    if not held_out.any() or np.ptp(early) < 8 * 365 * DAY:
        raise InputError(f"the outlook needs eight years of Kp or more, and {data} has less")
    files, parameters, first = {}, {}, {}
    for horizon in HORIZONS:
        share = MOST_ROWS / len(early) / len(horizon.firsts)
        fitted = collect(kp, Official(), early[~held_out], horizon, share)
        model = KpAlone.fit(fitted, 5 if quick else ROUNDS)
        unseen = collect(kp, Official(), early[held_out], horizon)
        mean = model(unseen)
        if horizon is WINDOWS:
            at = unseen.lead == 0
            first = dict(zip(unseen.issue[at].tolist(), (unseen.observed - mean)[at], strict=True))
        own: dict[str, Any] = {"official": [], "carry": fit_carry(unseen, unseen.observed - mean, first)}
        cases = [(mean, unseen.lead, np.full(len(mean), np.nan), unseen.observed)]
        if len(official.forecasts):
            rows = collect(kp, official, late, horizon)
            alone = model(rows)
            own["official"] = fit_official(rows, alone).round(4).tolist()
            correction = official_terms(alone, rows.official, rows.lead) @ own["official"]
            cases.append(
                (alone + np.nan_to_num(correction), rows.lead, rows.official[:, inputs.PEAK], rows.observed)
            )
        own |= fit_errors(*(np.concatenate(each) for each in zip(*cases, strict=True)))
        own |= {"predictors": fitted.names, "centre": model.centre.tolist(), "linear": model.linear.tolist()}
        parameters[horizon.target] = own
        files[f"{horizon.target}.onnx"] = export(model.booster)
        dump = model.booster.get_dump(with_stats=True, dump_format="json")
        files[f"{horizon.target}-leaves.npz"] = Leaves.from_dump(dump).to_bytes()
    corrected = f"; SWPC's forecasts from then to {iso(issues[-1])}" if len(official.forecasts) else ""
    card = Card(
        family=FAMILY,
        target=WINDOWS.target,
        inputs={KP.name: KP.unit, "official": KP.unit},
        leads="each 3-hour window, and each day's highest, to the end of the third UTC day ahead",
        training=f"Kp from {iso(early[0])} to {iso(early[-1])}, every eighth year for calibration{corrected}",
        parameters=parameters,
    )
    return write_bundle(folder, with_provenance(card, dataset.sources(data) or [data / "hourly"]), files)
