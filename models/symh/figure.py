"""The explanations of a storm's forecasts, as a table and as a picture after Iong et al. (2022)."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps, dates
from matplotlib.axes import Axes

from geomagd import features
from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.forecasts.pairing import observed
from geomagd.models.evaluation.report import new_figure, save_figure
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.serving.request import Cycles
from geomagd.models.symh.explanation import PHRASES, TERMS
from geomagd.observations.records import Observations
from geomagd.progress import track
from geomagd.targets import SYMH_TARGET
from geomagd.times import MINUTE, to_datetimes

_PALETTE = [colormaps["tab20"](number) for number in (*range(0, 20, 2), *range(1, 20, 2))]
_COLOURS = dict(zip(PHRASES, _PALETTE, strict=False))
_DEPTHS = [-np.inf, -250, -150, -100, -50, -20, 0, np.inf]
_DEPTH_NAMES = ["< −250", "−250 to\n−150", "−150 to\n−100", "−100 to\n−50", "−50 to\n−20", "−20 to 0", "> 0"]


@dataclass(frozen=True)
class ExplainedStorm:
    """The forecasts of one lead, and on the same rows the lines that add up to them."""

    title: str
    table: pd.DataFrame
    lines: pd.DataFrame
    wind: pd.DataFrame


def explained(forecaster: Forecaster, cycles: Cycles, truth: Observations, lead: int) -> ExplainedStorm:
    """`lead` is in seconds."""
    if lead not in SYMH_TARGET.leads:
        raise InputError(
            f"--lead must be one of {', '.join(f'{at // MINUTE}min' for at in SYMH_TARGET.leads)}"
        )
    batches = features.batches(cycles.observations, cycles.issues, cycles.delays, size=256)
    tables = (
        forecaster.forecast(windows, explain=True).query(f"lead_minutes == {lead // MINUTE}")
        for windows in track(batches, "Explaining", -(-len(cycles.issues) // 256))
    )
    table = pd.concat(tables, ignore_index=True)
    if table.empty or not table["explanation"].all():
        raise InputError(f"{forecaster.name} gives no explained SYM-H forecast for this input")
    contents = [json.loads(text) for text in table["explanation"]]
    lines = pd.DataFrame([content["contributions"] for content in contents]).fillna(0.0)
    table = table[["issue_time", "valid_start", "value", "q05", "q95", "inputs"]].assign(
        observed=observed(truth, SYMH_TARGET, table["valid_start"].to_numpy()),
        baseline=[content["baseline"] for content in contents],
    )
    title = f"SYM-H {lead // MINUTE} minutes ahead, from {table['inputs'].mode()[0]}"
    wind = cycles.observations.between(cycles.issues[0], cycles.issues[-1]).wind
    return ExplainedStorm(title, table, lines[[name for name in PHRASES if name in lines]], wind)


def draw(storm: ExplainedStorm, path: Path) -> None:
    figure = new_figure(11, 11)
    layout = [["forecast"] * 2, ["wind"] * 2, ["terms"] * 2, ["trees"] * 2, ["term shares", "tree shares"]]
    axes: dict[str, Axes] = figure.subplot_mosaic(layout, height_ratios=[1.3, 0.7, 1, 1, 1.1])
    times = to_datetimes(storm.table["valid_start"])
    _forecast(axes["forecast"], times, storm)
    _wind(axes["wind"], storm.wind)
    terms = storm.lines[[name for name in storm.lines if name in TERMS]]
    trees = storm.lines.drop(columns=terms.columns)
    terms = terms.assign(trees=trees.sum(axis=1) + storm.table["baseline"])
    _stack(axes["terms"], times, terms, "Terms (nT)")
    _stack(axes["trees"], times, trees, "Trees: TreeSHAP (nT)")
    for name in ("wind", "terms", "trees"):
        axes[name].sharex(axes["forecast"])
    axes["forecast"].xaxis.set_major_formatter(
        dates.ConciseDateFormatter(axes["trees"].xaxis.get_major_locator())
    )
    axes["forecast"].margins(x=0)
    depth = storm.table["observed"].fillna(storm.table["value"])
    _shares(axes["term shares"], depth, terms, "Share of the terms (%)")
    _shares(axes["tree shares"], depth, trees, "Share within the trees (%)")
    save_figure(figure, path)


def _legend(axes: Axes) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1.04, 0.5), fontsize=8, frameon=False, labelspacing=0.2)


def _forecast(axes: Axes, times: pd.DatetimeIndex, storm: ExplainedStorm) -> None:
    table, title = storm.table, storm.title
    axes.fill_between(times, table["q05"], table["q95"], alpha=0.25, linewidth=0, label="90 % interval")
    axes.plot(times, table["value"], linewidth=1, label="forecast")
    if len(scored := table.dropna(subset="observed")):
        axes.plot(times, table["observed"], "k", linewidth=1, label="observed")
        title += f": RMSE {scores.rmse(scored['value'].to_numpy(), scored['observed'].to_numpy()):.1f} nT"
    axes.set(title=title, ylabel="SYM-H (nT)")
    _legend(axes)


def _wind(axes: Axes, wind: pd.DataFrame) -> None:
    times = to_datetimes(wind.index)
    axes.axhline(0, color="0.8", linewidth=0.8)
    for column, name, label in (
        ("bz_gsm", "bz", "Bz (nT)"),
        ("by_gsm", "by", "By (nT)"),
        ("density", "density", "density (cm⁻³)"),
    ):
        axes.plot(times, wind[column], color=_COLOURS[name], linewidth=0.8, label=label)
    axes.set(ylabel="Wind, as measured")
    _legend(axes)


def _stack(axes: Axes, times: pd.DatetimeIndex, lines: pd.DataFrame, label: str) -> None:
    """Positive contributions pile up from zero, and negative ones down."""
    colours = [_COLOURS.get(name, "k") for name in lines]
    axes.stackplot(times, lines.clip(lower=0).T, colors=colours, labels=lines.columns, linewidth=0)
    axes.stackplot(times, lines.clip(upper=0).T, colors=colours, linewidth=0)
    axes.set(ylabel=label)
    _legend(axes)


def _shares(axes: Axes, depth: pd.Series, lines: pd.DataFrame, label: str) -> None:
    sizes = lines.abs().groupby(pd.cut(depth, _DEPTHS, labels=_DEPTH_NAMES), observed=True).mean()
    shares = 100 * sizes.div(sizes.sum(axis=1), axis=0)
    for name, bottom in (shares.cumsum(axis=1) - shares).items():
        axes.bar(shares.index.astype(str), shares[name], bottom=bottom, color=_COLOURS.get(name, "k"))
    axes.set(xlabel="SYM-H (nT)", ylabel=label, ylim=(0, 100))
    axes.tick_params(axis="x", labelsize=8)
