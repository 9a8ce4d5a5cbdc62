"""Figures 6 and 7 of Vörös and Jankovičová, from our networks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geomagd.models.evaluation.report import new_figure
from geomagd.models.papers.omni import Hours
from geomagd.times import HOUR, iso


def by_window(table: pd.DataFrame) -> Figure:
    figure = new_figure(9, 3.4)
    for axes, score in zip(figure.subplots(1, 2), ("Correlation", "RMSE"), strict=True):
        for name, rows in table.groupby("Inputs"):
            axes.plot(rows["T = W (h)"], rows[score], "o--" if "touching" in name else "o-", label=name)
        axes.set(xlabel="T = W (h)", ylabel="Test RMSE (nT)" if score == "RMSE" else "Test correlation")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper", title="Case")
    return figure


def predictions(hours: Hours, dst: dict[str, np.ndarray], periods: Sequence[np.ndarray]) -> Figure:
    """A column for each period: the predictions above, their errors below."""
    figure = new_figure(9, 4.6)
    columns = figure.subplots(2, len(periods), sharex="col", height_ratios=[2, 1]).T
    for (above, below), rows in zip(columns, periods, strict=True):
        first = hours.starts[rows][0]
        time = (hours.starts[rows] - first) / HOUR
        above.plot(time, hours.dst[rows], "k.", label="observed")
        for name, values in dst.items():
            above.plot(time, values[rows], linewidth=1, label=name)
            below.plot(time, hours.dst[rows] - values[rows], linewidth=1)
        above.set_ylabel("Dst (nT)")
        below.set(xlabel=f"Hours from {iso(first)}", ylabel="Error (nT)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
