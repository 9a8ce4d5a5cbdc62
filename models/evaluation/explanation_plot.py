"""Why the forecasts of a storm were what they were, drawn after Iong et al. (2022)."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geomagd.features import BIN
from geomagd.forecasts import scores
from geomagd.models.evaluation.explanations import ExplainedStorm
from geomagd.models.evaluation.forecast_plot import draw_forecasts
from geomagd.models.evaluation.report import new_figure
from geomagd.models.serving.drivers import DRIVERS
from geomagd.targets import QUIET
from geomagd.times import MINUTE, to_datetimes

_PALETTE = [colormaps["tab20"](number) for number in (6, 0, 4, 2, 14, 8, 10, 12, 16, 18, *range(1, 20, 2))]
"""The first five are the drivers'."""


def plot_explanations(storm: ExplainedStorm) -> Figure:
    """The forecast, the wind, and for the drivers and the model's own terms their course and their shares."""
    unit = storm.target.index.unit or storm.target.index.label
    kinds = {"Drivers": storm.drivers, "Terms": storm.terms}
    kinds = {kind: parts.iloc[:, 1:] for kind, parts in kinds.items() if len(parts)}
    names = list(dict.fromkeys([*DRIVERS, *(name for parts in kinds.values() for name in parts)]))
    colours = {name: _PALETTE[at % len(_PALETTE)] for at, name in enumerate(names)}

    figure = new_figure(11, 7 + 2 * len(kinds))
    panels = [[name] * len(kinds) for name in ("forecast", "wind", *kinds)]
    axes: dict[str, Axes] = figure.subplot_mosaic([*panels, [f"{kind} shares" for kind in kinds]])
    _forecast(axes["forecast"], storm)
    _wind(axes["wind"], storm.wind, colours)
    for kind, parts in kinds.items():
        times = to_datetimes(storm.table["issue_time"][parts.index] + storm.lead)
        _stack(axes[kind], times, parts, colours)
        axes[kind].set_ylabel(f"{kind} ({unit})")
        _shares(axes[f"{kind} shares"], storm, parts, colours)
        axes[f"{kind} shares"].set_ylabel(f"{kind}: share (%)")
    for name in ("forecast", "wind", *kinds):
        if name != "forecast":
            axes[name].sharex(axes["forecast"])
        axes[name].margins(x=0)
        axes[name].legend(
            loc="center left", bbox_to_anchor=(1.07, 0.5), fontsize=8, frameon=False, labelspacing=0.2
        )
    return figure


def _forecast(axes: Axes, storm: ExplainedStorm) -> None:
    title, moments = storm.title, storm.table["issue_time"] + storm.lead
    rows = storm.table.assign(valid_start=moments - BIN * MINUTE, valid_end=moments)
    draw_forecasts(axes, rows, storm.target)
    if len(scored := storm.table.dropna(subset="observed")):
        axes.plot(
            to_datetimes(rows["valid_start"]),
            rows["observed"],
            "k",
            drawstyle="steps-post",
            linewidth=0.9,
            label="observed",
        )
        title += f": RMSE {scores.rmse(scored['value'].to_numpy(), scored['observed'].to_numpy()):.1f}"
    axes.set_title(title)


def _wind(axes: Axes, wind: pd.DataFrame, colours: dict) -> None:
    times = to_datetimes(wind.index)
    axes.axhline(0, color="0.8", linewidth=0.8)
    lines = {
        "bz": ("bz_gsm", "Bz (nT)"),
        "by": ("by_gsm", "By (nT)"),
        "density": ("density", "density (cm⁻³)"),
    }
    for name, (column, label) in lines.items():
        axes.plot(times, wind[column], color=colours[name], linewidth=0.8, label=label)
    axes.set_ylabel("Wind, as measured")
    speed = axes.twinx()
    speed.plot(times, wind["speed"].fillna(wind["vx"].abs()), color=colours["speed"], linewidth=0.8)
    speed.set_ylabel("speed (km/s)", color=colours["speed"])


def _stack(axes: Axes, times: pd.DatetimeIndex, parts: pd.DataFrame, colours: dict) -> None:
    """Positive parts pile up from zero, and negative ones down."""
    fills = [colours[name] for name in parts]
    axes.stackplot(times, parts.clip(lower=0).T, colors=fills, labels=parts.columns, linewidth=0)
    axes.stackplot(times, parts.clip(upper=0).T, colors=fills, linewidth=0)


def _shares(axes: Axes, storm: ExplainedStorm, parts: pd.DataFrame, colours: dict) -> None:
    """Each part's share of the mean absolute parts, by the storm level that was reached."""
    index, rows = storm.target.index, storm.table.loc[parts.index]
    levels = pd.Categorical(rows["observed"].fillna(rows["value"]).map(index.level), [QUIET, *index.levels])
    sizes = parts.abs().groupby(levels, observed=True).mean()
    shares = 100 * sizes.div(np.maximum(sizes.sum(axis=1), 1e-9), axis=0)
    for name, bottom in (shares.cumsum(axis=1) - shares).items():
        axes.bar(shares.index.astype(str), shares[name], bottom=bottom, color=colours[name])
    axes.set(xlabel=f"Storm level of {index.label}", ylim=(0, 100))
