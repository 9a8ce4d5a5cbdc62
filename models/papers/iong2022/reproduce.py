"""Iong et al. (2022): gradient-boosted trees for SYM-H, beside Burton's equation and persistence."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from geomagd.features import physics
from geomagd.forecasts import scores
from geomagd.forecasts.pairing import pair
from geomagd.models.evaluation.report import markdown_table, write_tables
from geomagd.models.papers.iong2022 import dart
from geomagd.models.papers.iong2022.storms import (
    IMF_TREES,
    PER_HOUR,
    STEP,
    TEST,
    WIND_TREES,
    PaperStorm,
    lagged,
    read_storms,
)
from geomagd.models.papers.iong2022.train import train
from geomagd.models.serving import catalog
from geomagd.models.serving.hindcast import hindcast
from geomagd.models.symh.anchored import ANCHORS
from geomagd.models.training import datasets
from geomagd.progress import track
from geomagd.targets import SYMH, live_delays

_IMF = ("bx", "by_gsm", "bz_gsm")
_WIND = (*_IMF, "vx", "density", "temperature", "pressure", "es")
INPUT_SETS = {"I1": (*_IMF, "symh"), "I2": _IMF, "I3": (*_WIND, "symh"), "I4": _WIND}
_COUPLINGS = {"Bz": ("bz_gsm",), "Ey": ("ey",), "Es": ("es",), "Bz, Es, P": ("bz_gsm", "es", "pressure")}
_PAPER_COUPLINGS = {True: (7.35, 8.00, 8.26, 7.26), False: (20.84, 21.12, 21.45, 18.39)}

_STRIDE = 4
"""With 30 hours of inputs, which barely change from row to row, one training row in so many is used."""
_WAYS = {"interpolated": False, "causal": True}
_LEAD_HOURS = (1, 2)
_SERVED = {"symh": "wind and past SYM-H (I3)", "dst": "wind and late Dst (live)", "wind": "wind alone (I4)"}
Predictor = Callable[[pd.DataFrame, np.ndarray], np.ndarray]


def reproduce(data: Path, out: Path, quick: bool = False) -> str:
    """Write the tables, every storm's errors as CSV and the served model's folder. Return the tables."""
    training, test = read_storms(data)
    runs = [(name, variables, lead) for name, variables in INPUT_SETS.items() for lead in _LEAD_HOURS]
    runs += [
        (_coupling_model(name, past), (*couplings, "density", "temperature", *["symh"] * past), 1)
        for name, couplings in _COUPLINGS.items()
        for past in (True, False)
    ]
    rows: list[tuple] = []
    for storm, way, lead in product(test, _WAYS, _LEAD_HOURS):
        published = zip(("paper I1", "paper I2"), TEST[storm.number][2:], strict=True)
        rows += [(way, lead, name, storm.number, errors[lead - 1]) for name, errors in published]
    for lead in _LEAD_HOURS:
        rows += _errors("Burton", lead, test, partial(burton, lead=lead))
        rows += _errors("persistence", lead, test, lambda series, now: series["symh"].to_numpy()[now])
    for name, variables, lead in track(runs, "Training"):
        rows += _errors(name, lead, test, _trees(variables, lead, training, quick))
    errors = pd.DataFrame(rows, columns=["way", "lead", "model", "storm", "rmse"])
    by_storm = errors.pivot(index="storm", columns=["way", "lead", "model"], values="rmse").sort_index(axis=1)
    coverage = pd.Series({window.number: window.coverage for window in test})
    paper_way = by_storm["interpolated"]
    train(data, out / "model", training, test, quick)
    sections = {
        "The served model: mean RMSE over storms (nT)": markdown_table(served(out / "model", data, test)),
        "Mean RMSE over storms (nT)": markdown_table(_means(by_storm, coverage > 0.995)),
        **{
            f"Each storm at {n} h (Tables 6 to 10)": _storm_table(paper_way[n], coverage) for n in _LEAD_HOURS
        },
        "Paired t-tests over storms (Table 11)": markdown_table(_t_tests(paper_way), 4),
        "Bz, Ey or Es at 1 h (Table 12)": markdown_table(_coupling_table(by_storm)),
    }
    text = write_tables(out / "tables.md", sections)
    errors.to_csv(out / "errors.csv", index=False, float_format="%.3f")
    return text


def served(
    model: Path, data: Path, test: Sequence[PaperStorm], anchors: Sequence[str] = ANCHORS
) -> pd.DataFrame:
    """A model folder's errors through the product's own path, on the rows of the other tables."""
    forecaster, hourly, rows = catalog.load(SYMH.name, model), datasets.read_hourly(data), []
    for anchor, storm in product(anchors, test):
        label, without = _SERVED[anchor], ANCHORS[: ANCHORS.index(anchor)]
        truth, issues = storm.observations(hourly), storm.measured.index[storm.scored(1)[0]].to_numpy() + STEP
        table = pair(hindcast([forecaster], truth.without(*without), issues, live_delays()), truth)
        for lead in _LEAD_HOURS:
            own = table[table["lead_minutes"] == 60 * lead]
            value, low, high, observed = own[["value", "q05", "q95", "observed"]].to_numpy(float).T
            cover = 100 * scores.coverage(low, high, observed)
            rows.append((label, f"{lead} h", scores.rmse(value, observed), cover))
    table = pd.DataFrame(rows, columns=["inputs", "lead", "RMSE", "90 % range holds (%)"])
    return table.groupby(["inputs", "lead"], sort=False, as_index=False).mean()


def burton(series: pd.DataFrame, now: np.ndarray, lead: int) -> np.ndarray:
    """O'Brien and McPherron's equation from the present SYM-H.

    Wind takes an hour from L1, and the newest is held after that. Wind that was never measured adds nothing.
    """
    vbs = series["es"].fillna(0).to_numpy()
    squeeze = physics.pressure_term(series["pressure"].to_numpy())
    before, after = squeeze[now - PER_HOUR], squeeze[now]
    known = np.isfinite(before + after)
    ring = series["symh"].to_numpy()[now] - np.where(known, before, 0)
    for step in range(1, lead * PER_HOUR + 1):
        ring = physics.ring_current_step(ring, vbs[now + min(step - PER_HOUR, 0)], 1 / PER_HOUR)
    return ring + np.where(known, after, 0)


def _errors(name: str, lead: int, test: Sequence[PaperStorm], forecast: Predictor) -> Iterator[tuple]:
    """The RMSE in each storm, with gaps filled both ways."""
    for storm in test:
        now, observed = storm.scored(lead)
        for way, causal in _WAYS.items():
            yield way, lead, name, storm.number, scores.rmse(forecast(storm.series(causal), now), observed)


def _trees(variables: tuple[str, ...], lead: int, training: Sequence[PaperStorm], quick: bool) -> Predictor:
    """Train the paper's way."""
    stride = 50 if quick else 1 if "symh" in variables else _STRIDE
    features, targets = [], []
    for storm in training:
        now, observed = storm.scored(lead)
        features.append(lagged(storm.series(causal=False), now[::stride], variables))
        targets.append(observed[::stride])
    settings = dict(WIND_TREES if "density" in variables else IMF_TREES)
    # Coarse bins would lump every past SYM-H below about -100 nT together.
    settings |= {"max_bin": 1024 if "symh" in variables else 64} | ({"rounds": 3} if quick else {})
    booster = dart.fit(np.concatenate(features), np.concatenate(targets), settings)
    return lambda series, now: booster.inplace_predict(lagged(series, now, variables))


def _coupling_model(name: str, past: bool) -> str:
    return f"{name} {'with' if past else 'without'} SYM-H"


def _means(by_storm: pd.DataFrame, full: pd.Series) -> pd.DataFrame:
    models = ["paper I1", "I1", "I3", "Burton", "persistence", "paper I2", "I2", "I4"]
    rows = []
    for label, storms in ((f"{full.sum()} fully covered", full), (f"all {len(full)}", slice(None))):
        for lead, way in product(_LEAD_HOURS, _WAYS):
            means = by_storm.loc[storms][way, lead][models].mean()
            rows.append({"storms": label, "lead": f"{lead} h", "gaps": way, **means})
    return pd.DataFrame(rows)


def _storm_table(errors: pd.DataFrame, coverage: pd.Series) -> str:
    ratio = errors["I1"] / errors["Burton"]
    table = errors[["paper I1", "I1", "I3", "Burton", "persistence", "paper I2", "I2", "I4"]].assign(
        **{"I1 skill, RMSE": 1 - ratio, "I1 skill, MSE": 1 - ratio**2}
    )
    table.insert(0, "covered", coverage)
    table = pd.concat([table, table.agg(["mean", "median"])])
    return markdown_table(table.rename_axis("storm").reset_index())


def _t_tests(errors: pd.DataFrame) -> pd.DataFrame:
    def p_value(lead: int, ours: str, other: str) -> float:
        return float(stats.ttest_rel(errors[lead, ours], errors[lead, other]).pvalue)

    pairs = [("I1", "Burton"), ("I1", "persistence"), ("I3", "Burton"), ("I3", "I1"), ("I4", "I2")]
    return pd.DataFrame(
        {"pair": " against ".join(names), **{f"p at {lead} h": p_value(lead, *names) for lead in _LEAD_HOURS}}
        for names in pairs
    )


def _coupling_table(by_storm: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for past in (True, False):
        found = {
            way: [by_storm[way, 1, _coupling_model(n, past)].mean() for n in _COUPLINGS] for way in _WAYS
        }
        for source, values in {"paper": _PAPER_COUPLINGS[past], **found}.items():
            cells = dict(zip(_COUPLINGS, values, strict=True))
            rows.append({"past SYM-H": "with" if past else "without", "source": source, **cells})
    return pd.DataFrame(rows)
