"""The three hindcasts from 2005 of Nakano and Toh (2023).

"Short term prediction of geomagnetic secular variation with an echo state network", preprint.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd.mainfield.model import SV_DEGREE, SV_YEARS, FieldModel, resized, rms_field, terms
from geomagd.mainfield.read import load_model
from geomagd.models.evaluation.report import new_figure, save_figure
from geomagd.models.sv import esn
from geomagd.models.sv.blend import YEARS
from geomagd.progress import track

ORIGIN = 2005.0
PAPER_PRIOR_SCALE = 0.022
_SHOWN_YEARS = 10


@dataclass(frozen=True, eq=False)
class Experiment:
    title: str
    paths: np.ndarray
    """[reservoir, year 1995..2015, coefficient]: the input up to 2005, then the prediction."""
    prior_scale: float
    """λ, the median over the reservoirs."""


@dataclass(frozen=True, eq=False)
class Reproduction:
    hindcasts: list[Experiment]
    igrf10: FieldModel
    truth: FieldModel

    def table(self) -> pd.DataFrame:
        """The rms field error to degree 8 in nT: the reservoirs' mean, and their range at five years."""
        actual = self._actual()[_SHOWN_YEARS:]
        rows = {}
        for hindcast in self.hindcasts:
            errors = rms_field(hindcast.paths[:, _SHOWN_YEARS:] - actual)
            five = errors[:, SV_YEARS]
            ten = errors[:, -1].mean()
            rows[hindcast.title] = [five.mean(), five.min(), five.max(), ten, hindcast.prior_scale]
        start = self.igrf10.at(ORIGIN)
        rates = {
            "IGRF-10's own forecast": self.igrf10.rate(ORIGIN),
            "Linear extrapolation": self.igrf10.rate(ORIGIN - 1),
            "Persistence": 0 * start,
        }
        for title, rate in rates.items():
            five, ten = (
                rms_field(resized(start + t * rate, SV_DEGREE) - actual[t]) for t in (SV_YEARS, YEARS)
            )
            rows[title] = [five, np.nan, np.nan, ten, np.nan]
        return pd.DataFrame.from_dict(rows, "index", columns=["2010", "least", "most", "2015", "λ"])

    def _actual(self) -> np.ndarray:
        return esn.spline(*_epochs(self.truth))(_years())

    def draw(self, hindcast: Experiment, path: Path) -> None:
        """The paper's nine panels, for the first reservoir."""
        figure = new_figure(9, 6.6)
        official, actual = np.array([ORIGIN, ORIGIN + SV_YEARS]), self._actual()
        for k, axes in enumerate(figure.subplots(3, 3, sharex=True).flat):
            n, m = (numbers[k] for numbers in terms(SV_DEGREE))
            axes.axvline(ORIGIN, color="0.8", linewidth=0.8)
            axes.plot(_years(), actual[:, k], color="tab:red", label="IGRF-14")
            axes.plot(_years(), hindcast.paths[0, :, k], color="tab:blue", linestyle="--", label="ESN")
            axes.plot(official, self.igrf10.at(official)[:, k], color="tab:green", label="IGRF-10's forecast")
            axes.set(title=f"${'h' if m < 0 else 'g'}_{n}^{abs(m)}$ (nT)", xticks=_years()[::SV_YEARS])
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        figure.suptitle(hindcast.title)
        save_figure(figure, path)


def reproduce(data: Path, reservoirs: int = 5) -> Reproduction:
    """From the field models in `data/mainfield`, each hindcast with `reservoirs` random reservoirs."""
    folder = data / "mainfield"
    igrf10, igrf13, igrf14 = (load_model(folder / f"igrf/txt/igrf{g}coeffs.txt") for g in (10, 13, 14))
    cals = load_model(folder / "cals/CALS3k.4b_10yr_DERIVED.txt")
    drawn = [esn.Reservoir.draw(seed) for seed in range(reservoirs)]
    cut = replace(igrf13, origin=ORIGIN)
    setups = {
        "Figure 1: IGRF-10 input": (igrf10, igrf10, None),
        "Figure 2: IGRF-13 input (hindsight)": (igrf13, igrf13, None),
        "Figure 3: CALS3k training, IGRF-13 input (hindsight)": (cals, igrf13, None),
        "Figure 2 with IGRF-13 cut at 2005": (cut, cut, None),
        "Figure 1 with the paper's λ": (igrf10, igrf10, PAPER_PRIOR_SCALE),
        "Figure 2 with the paper's λ (hindsight)": (igrf13, igrf13, PAPER_PRIOR_SCALE),
    }
    hindcasts = [_hindcast(title, drawn, *setup) for title, setup in track(setups.items(), "Hindcasts")]
    return Reproduction(hindcasts, igrf10, igrf14)


def _hindcast(
    title: str,
    reservoirs: list[esn.Reservoir],
    taught: FieldModel,
    fed: FieldModel,
    prior_scale: float | None,
) -> Experiment:
    """The spline passes through every epoch of `fed`: for IGRF-13, also those after 2005."""
    lessons = esn.yearly_changes(*_epochs(taught), until=min(taught.origin, ORIGIN))
    _, changes = esn.yearly_changes(*_epochs(fed), until=ORIGIN)
    past = esn.spline(*_epochs(fed))(_years()[: _SHOWN_YEARS + 1])
    networks = [esn.fit(reservoir, *lessons, prior_scale) for reservoir in reservoirs]
    paths = [np.vstack([past, past[-1] + esn.predict(network.step, changes, YEARS)]) for network in networks]
    return Experiment(title, np.array(paths), float(np.median([network.prior_scale for network in networks])))


def _epochs(model: FieldModel) -> tuple[np.ndarray, np.ndarray]:
    epochs = model.curve.x[model.curve.x <= model.origin]
    return epochs, model.at(epochs)


def _years() -> np.ndarray:
    return ORIGIN + np.arange(-_SHOWN_YEARS, YEARS + 1)
