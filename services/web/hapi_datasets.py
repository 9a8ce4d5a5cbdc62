"""The HAPI datasets. HAPI allows one record for each time, so a cycle is a record with arrays of leads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from geomagd.forecasts.table import QUANTILES
from geomagd.observations.records import UNITS
from geomagd.services.archive import reading, tables
from geomagd.services.web import observed, state
from geomagd.targets import G_LEVELS, INDICES, STORM_LEVELS
from geomagd.times import iso_array

Parameter = dict[str, Any]
Columns = dict[str, np.ndarray]

TIME: Parameter = {"name": "Time", "type": "isotime", "units": "UTC", "fill": None, "length": 20}
_NAMES = {"dst": "Dst", "symh": "SYM-H", "kp": "Kp"}
_TEXTS = {"model": 64, "inputs": 48, "status": 160}
_WIND = {
    "b": "Field strength",
    "bx": "Field, GSM x",
    "by_gsm": "Field, GSM y",
    "bz_gsm": "Field, GSM z",
    "speed": "Bulk speed",
    "vx": "Velocity, GSM x",
    "density": "Proton density",
    "temperature": "Proton temperature",
}


def _double(name: str, units: str | None, description: str, **more: Any) -> Parameter:
    basics = {"name": name, "type": "double", "units": units or None, "fill": "NaN"}
    return basics | {"description": description} | more


def _integer(name: str, units: str | None, description: str) -> Parameter:
    return _double(name, units, description) | {"type": "integer", "fill": None}


@dataclass(frozen=True)
class Measured:
    name: str
    title: str
    cadence: str
    description: str
    stamp = "begin"

    def parameters(self) -> list[Parameter]:
        span = _integer("span", "s", "Length of the averaging interval")
        if self.name != "wind":
            return [TIME, _double(self.name, INDICES[self.name].unit, _NAMES[self.name]), span]
        return [
            TIME,
            *(_double(name, UNITS[name], text) for name, text in _WIND.items()),
            span,
            _double("distance", "km", "Distance left to the bow shock"),
            _integer(
                "flags", None, "Sum of 1 fallback field, 2 fallback plasma, 4 suspect field, 8 suspect plasma"
            ),
        ]

    def extent(self, connection: Connection, replay: bool) -> list[int | None]:
        if self.name == "wind":
            return _ends(connection, tables.wind.c.time, tables.wind.c.replay == replay)
        column = tables.indices.c
        return _ends(connection, column.time, column.replay == replay, column.name == self.name)

    def read(self, connection: Connection, replay: bool, start: int, end: int) -> Columns:
        table = observed.table(connection, replay, self.name, start, end)
        return {"Time": iso_array(table["time"])} | {name: table[name].to_numpy() for name in table}


@dataclass(frozen=True)
class Forecast:
    name: str
    title: str
    steps: tuple[int, ...]
    """The values of `state.lead_step` along the lead dimension."""
    step_units: str
    description: str
    cadence = "PT1M"
    stamp = "other"

    def parameters(self) -> list[Parameter]:
        lead = {"name": "lead", "units": self.step_units, "centers": list(self.steps)}
        array = {"size": [len(self.steps)], "bins": [lead]}
        units, label = INDICES[self.name].unit, _NAMES[self.name]
        levels = G_LEVELS if self.name == "kp" else STORM_LEVELS
        return [
            TIME | {"description": "Issue time: the end of the newest solar wind interval used"},
            _double("lead_minutes", "min", "From the issue time to the end of the valid interval", **array),
            _double("value", units, f"Mean of the {label} forecast", **array),
            *(_double(name, units, f"{level:.0%} quantile", **array) for name, level in QUANTILES.items()),
            *(_double(f"p_{name}", None, f"Probability of reaching {name}", **array) for name in levels),
            *(
                {"name": name, "type": "string", "units": None, "fill": None, "length": length}
                for name, length in _TEXTS.items()
            ),
        ]

    def extent(self, connection: Connection, replay: bool) -> list[int | None]:
        return _ends(connection, tables.cycles.c.issue_time, tables.cycles.c.replay == replay)

    def read(self, connection: Connection, replay: bool, start: int, end: int) -> Columns:
        table = state.newest_model(reading.forecasts(connection, replay, start, end, self.name))
        place = pd.Index(self.steps).get_indexer(state.lead_step(table))
        table, place = table[place >= 0], place[place >= 0]
        times, first, record = np.unique(table["issue_time"].to_numpy(np.int64), True, True)
        columns = {"Time": iso_array(times)} | {name: table[name].to_numpy(str)[first] for name in _TEXTS}
        for name in (parameter["name"] for parameter in self.parameters() if "size" in parameter):
            columns[name] = np.full((len(times), len(self.steps)), np.nan)
            columns[name][record, place] = table[name]
        return columns


def _ends(connection: Connection, time: Any, *conditions: Any) -> list[int | None]:
    """The first and the last time. Asked apart, each is one step down the index."""
    query = select(time).where(*conditions).limit(1)
    return [connection.scalar(query.order_by(order)) for order in (time, time.desc())]


_KYOTO = "in its last revision. Live values are quick-look. Credit: WDC for Geomagnetism, Kyoto."
DATASETS: dict[str, Measured | Forecast] = {
    "dst_forecast": Forecast(
        "dst",
        "Dst forecast",
        tuple(range(7)),
        "h",
        "By issue time: the last finished UTC hour and the next six.",
    ),
    "symh_forecast": Forecast(
        "symh",
        "SYM-H forecast",
        (30, 60, 90, 120),
        "min",
        "By issue time: the 5 minutes that end at each lead.",
    ),
    "kp_forecast": Forecast(
        "kp", "Kp forecast", (0, 1), "3 h", "By issue time: the window of the newest input, and the next."
    ),
    "solar_wind": Measured(
        "wind", "Solar wind", "PT1M", "Solar wind as it was received. The models leave suspect values out."
    ),
    "dst": Measured("dst", "Observed Dst", "PT1H", f"Dst {_KYOTO}"),
    "symh": Measured("symh", "Observed SYM-H", "PT5M", f"SYM-H {_KYOTO}"),
    "kp": Measured(
        "kp", "Observed Kp", "PT3H", "Kp in its last revision. Credit: NOAA SWPC and GFZ Potsdam."
    ),
}
