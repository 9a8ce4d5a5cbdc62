"""Forecasts with their ranges, drawn against what was observed."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from geomagd.errors import InputError
from geomagd.models.evaluation.report import new_figure
from geomagd.observations.records import Observations
from geomagd.targets import TARGETS, Target
from geomagd.times import MINUTE, rough_duration, to_datetimes


def plot_forecasts(table: pd.DataFrame, observations: Observations, lead: int) -> Figure:
    """A panel for each target of a forecast table, with the forecasts made about `lead` seconds ahead."""
    targets = [target for name, target in TARGETS.items() if (table["target"] == name).any()]
    if not targets:
        raise InputError("there are no forecasts to draw")
    figure = new_figure(11, 0.6 + 2.6 * len(targets))
    panels = figure.subplots(len(targets), sharex=True, squeeze=False)[:, 0]
    for axes, target in zip(panels, targets, strict=True):
        rows = nearest_lead(table[table["target"] == target.name], lead)
        draw_forecasts(axes, rows, target)
        seen = observations.between(rows["valid_start"].min(), rows["valid_end"].max())
        starts = seen.indices[target.index.name].index.to_numpy()
        if len(starts):
            values, span = seen.indices[target.index.name].to_numpy(), seen.spans[target.index.name]
            axes.plot(*_steps(starts, starts + span, values), color="black", linewidth=0.9, label="observed")
        ahead = rough_duration(MINUTE * rows["lead_minutes"].median())
        axes.set_title(f"{target.label}, {ahead} ahead", loc="left")
        axes.legend(fontsize="small")
    panels[-1].set_xlabel("UTC")
    return figure


def nearest_lead(rows: pd.DataFrame, lead: int) -> pd.DataFrame:
    """For each interval of one target, in order, the forecast whose lead is nearest to `lead` seconds."""
    distance = (rows["lead_minutes"] - lead // MINUTE).abs()
    rows = rows.assign(distance=distance)[
        distance <= distance.min() + TARGETS[rows["target"].iloc[0]].lead_step / MINUTE / 2
    ]
    return rows.sort_values(["valid_start", "distance"]).drop_duplicates("valid_start")


def draw_forecasts(axes: Axes, rows: pd.DataFrame, target: Target) -> None:
    """The value and the ranges of forecasts of one target, which follow one another in time."""
    starts, ends = rows["valid_start"].to_numpy(), rows["valid_end"].to_numpy()
    steps = {
        name: _steps(starts, ends, rows[name].to_numpy(float))
        for name in ("q05", "q25", "value", "q75", "q95")
    }
    times = steps["value"][0]
    for low, high, alpha, label in (("q05", "q95", 0.2, "90 % range"), ("q25", "q75", 0.35, "50 % range")):
        axes.fill_between(
            times, steps[low][1], steps[high][1], color="C0", alpha=alpha, linewidth=0, label=label
        )
    axes.plot(*steps["value"], color="C0", linewidth=1.1, label="forecast")
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes.set_ylabel(target.index.caption)
    axes.margins(x=0)


def _steps(starts: np.ndarray, ends: np.ndarray, values: np.ndarray) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """A line that holds each value until the next begins, and breaks where several are missing."""
    following = np.append(starts[1:], ends[-1])
    broken = following - starts > 3 * np.median(following - starts)
    ends = np.where(broken, ends, following)
    times = np.column_stack([starts, ends, ends]).ravel()
    return to_datetimes(times), np.column_stack([values, values, np.where(broken, np.nan, values)]).ravel()
