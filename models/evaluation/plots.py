"""One picture of a forecaster's skill."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geomagd.models.evaluation.forecast_plot import draw_forecasts
from geomagd.models.evaluation.report import new_figure, save_figure
from geomagd.models.evaluation.tables import index_of
from geomagd.targets import TARGETS, Index
from geomagd.times import DAY, to_datetimes


def plot(verified: pd.DataFrame, leads: pd.DataFrame, path: Path) -> None:
    """Error and coverage by lead; and at one lead the scatter, the reliability and the strongest storm."""
    index = index_of(verified)
    label = index.caption
    lead = leads["lead"].iloc[np.abs(leads["lead"] - 60).argmin()]
    rows = verified[verified["lead"] == lead]
    figure = new_figure(11, 6.2)
    figure.suptitle(verified["model"].iloc[0])
    axes = figure.subplot_mosaic("abcd;eeee")

    axes["a"].plot(leads["lead"], leads["rmse"], "o-", label="forecast")
    axes["a"].plot(leads["lead"], leads["persistence"], "o-", color="grey", label="persistence")
    axes["a"].set(title="Error", xlabel="lead (min)", ylabel=f"RMSE of {label}", ylim=(0, None))
    axes["a"].legend()
    for column, name in {"cover_90": "90 %", "cover_90_storm": "90 %, in storms", "cover_50": "50 %"}.items():
        axes["b"].plot(leads["lead"], leads[column], "o-", label=name)
    for nominal in (50, 90):
        axes["b"].axhline(nominal, color="grey", linewidth=0.7)
    axes["b"].set(title="Interval coverage", xlabel="lead (min)", ylabel="%", ylim=(0, 100))
    axes["b"].legend(loc="lower left")
    axes["c"].plot(rows["observed"], rows["value"], ".", markersize=2)
    axes["c"].axline((0, 0), slope=1, color="grey", linewidth=0.7)
    axes["c"].set(title=f"Lead {lead} min", xlabel=f"observed {label}", ylabel="forecast")
    _reliability(axes["d"], verified, index)
    _strongest_storm(axes["e"], rows, index)
    axes["e"].set(title=f"The strongest storm, lead {lead} min", ylabel=label)
    save_figure(figure, path)


def _reliability(axes: Axes, rows: pd.DataFrame, index: Index) -> None:
    for name in index.levels:
        cases = pd.DataFrame({"said": rows[f"p_{name}"], "happened": index.reaches(rows["observed"], name)})
        bins = cases.groupby(np.minimum(cases["said"] * 8 // 1, 7))
        means = bins.mean()[bins.size() >= 10]
        axes.plot(means["said"], means["happened"], "o-", markersize=3, label=name)
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.7)
    axes.set(title="Reliability, all leads", xlabel="probability", ylabel="observed share")
    axes.legend(fontsize="small")


def _strongest_storm(axes: Axes, rows: pd.DataFrame, index: Index) -> None:
    peak = rows["valid_start"].iloc[index.storminess(rows["observed"]).argmax()]
    rows = rows[(rows["valid_start"] - peak).between(-1.5 * DAY, 2.5 * DAY)]
    rows = rows.drop_duplicates("valid_start").sort_values("valid_start")
    draw_forecasts(axes, rows, TARGETS[rows["target"].iloc[0]])
    times = to_datetimes(rows["valid_start"])
    axes.plot(times, rows["observed"], "k", drawstyle="steps-post", linewidth=1, label="observed")
    axes.legend()
