"""Figures 1 and 3 to 6 of Wintoft and Wik, from our networks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geomagd.models.evaluation.report import new_figure
from geomagd.models.papers.omni import Hours
from geomagd.models.papers.wintoft2021 import tables
from geomagd.models.papers.wintoft2021.export import monte_carlo
from geomagd.models.papers.wintoft2021.folds import Fold, FoldResults
from geomagd.times import iso

_STORM_HOURS = np.arange(-30, 60)


def memory(table: pd.DataFrame) -> Figure:
    figure = new_figure(6, 3.4)
    axes = figure.subplots()
    for name, style in (("Elman", "o-"), ("GRU", "s-"), ("AK1 cut off at T", "k:")):
        axes.plot(table["T (h)"], table[name], style, label=name)
    axes.set(
        xlabel="History T (h)", ylabel="Validation RMSE (nT)", title="Learning AK1's Dst", ylim=(0, None)
    )
    axes.legend()
    return figure


def errors(hours: Hours, results: Sequence[FoldResults]) -> Figure:
    """A scatter plot of the first network, and the error of all by Dst."""
    figure = new_figure(9, 3.8)
    scatter, by_level = figure.subplots(1, 2)
    scatter.plot(hours.dst, results[0].dst, ".", markersize=2)
    scatter.axline((0, 0), slope=1, color="black", linewidth=0.7)
    scatter.set(xlabel="Observed Dst (nT)", ylabel="Predicted Dst (nT)", title=results[0].setup.name)
    table = tables.binned(hours, results)
    for result in results:
        by_level.plot(table["Dst (nT)"], table[result.setup.name], "o-", label=result.setup.name)
    by_level.set_xticks(
        table["Dst (nT)"], [f"{level}\n({count})" for level, count, *_ in table.itertuples(False)]
    )
    by_level.set(xlabel="Observed Dst in nT (hours)", ylabel="Test RMSE (nT)", ylim=(0, None))
    by_level.legend()
    return figure


def storms(hours: Hours, folds: Sequence[Fold], result: FoldResults) -> Figure:
    """Monte Carlo dropout in the deepest storms of the first and the last test subset."""
    figure = new_figure(9, 3.6)
    for axes, member in zip(figure.subplots(1, 2), (0, len(folds) - 1), strict=True):
        fold = folds[member]
        peak = np.where(fold.test, hours.dst, np.inf).argmin()
        shown = np.isin(np.arange(len(hours.dst)), peak + _STORM_HOURS)
        passes = monte_carlo(result.networks.member(member), result.setup, fold.task.inputs, shown)
        time, mean, sigma = np.flatnonzero(shown) - peak, passes.mean(axis=0), passes.std(axis=0)
        for width in (2, 1):
            band = (mean - width * sigma, mean + width * sigma)
            axes.fill_between(time, *band, color="C1", alpha=0.35 / width, linewidth=0, label=f"±{width}σ")
        axes.plot(time, hours.dst[shown], "C0", label="observed")
        axes.plot(time, mean, "C1", label="mean with dropout")
        axes.plot(time, result.dst[shown], "C2--", label="without dropout")
        axes.set(xlabel=f"Hours from {iso(hours.starts[peak])}", ylabel="Dst (nT)")
    figure.axes[0].legend(loc="lower right")
    return figure


def seasons(hours: Hours, result: FoldResults) -> Figure:
    figure = new_figure(8, 3.4)
    panels = figure.subplots(1, 2, sharey=True)
    observed, predicted = (tables.month_by_hour(hours, dst) for dst in (hours.dst, result.dst))
    limits = {"vmin": observed.min(axis=None), "vmax": observed.max(axis=None)}
    for axes, pattern, title in zip(
        panels, (observed, predicted), ("Observed", result.setup.name), strict=True
    ):
        mesh = axes.pcolormesh(pattern.columns, pattern.index, pattern, **limits)
        axes.set(xlabel="UT (h)", title=title)
    panels[0].set_ylabel("Month")
    figure.colorbar(mesh, ax=panels, label="Mean Dst (nT)")
    return figure
