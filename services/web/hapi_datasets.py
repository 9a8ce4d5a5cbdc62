"""The HAPI datasets. HAPI allows one record for each time, so a cycle is a record with arrays of leads."""

from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from geomagd.forecasts.table import QUANTILES
from geomagd.observations.records import UNITS
from geomagd.services.archive import reading, tables
from geomagd.services.web import newest, observed, schemas
from geomagd.targets import G_LEVELS, INDICES, TARGETS, Index, Target
from geomagd.times import DAY, HOUR, MINUTE, iso_array

Parameter = dict[str, Any]
Columns = dict[str, np.ndarray]

TIME: Parameter = {"name": "Time", "type": "isotime", "units": "UTC", "fill": None, "length": 20}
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


_SPAN = _integer("span", "s", "Length of the averaging interval")


class ObservedDataset:
    """An index, or with none the solar wind."""

    stamp = "begin"

    def __init__(self, index: Index | None = None) -> None:
        self.index, self._table = index, tables.indices if index else tables.wind
        self._own = [tables.indices.c.name == index.name] if index else []
        self.name, self.title = "wind", "Solar wind"
        self.description = "Solar wind as it was received. The models leave suspect values out."
        if index:
            self.name, self.title = index.name, f"Observed {index.label}"
            self.description = f"{index.label} as last revised, provisional if live. Credit: {index.credit}."

    def parameters(self) -> list[Parameter]:
        if self.index:
            return [TIME, _double(self.name, self.index.unit, self.index.label), _SPAN]
        return [
            TIME,
            *(_double(name, UNITS[name], text) for name, text in _WIND.items()),
            _SPAN,
            _double("distance", "km", "Distance left to the bow shock"),
            _integer("flags", None, schemas.WIND_FLAGS),
        ]

    def extent(self, connection: Connection, replay: bool) -> list[int | None]:
        return _ends(connection, replay, self._table.c.time, *self._own)

    def cadence(self, connection: Connection, replay: bool) -> int | None:
        """The span of the newest value: a feed may serve minutes of an index that files hold in fives."""
        column = self._table.c
        newest = select(column.span).where(column.replay == replay, *self._own).order_by(column.time.desc())
        usual = self.index.interval if self.index and self.index.on_grid else None
        return connection.scalar(newest.limit(1)) or usual

    def read(self, connection: Connection, replay: bool, start: int, end: int) -> Columns:
        table = observed.table(connection, replay, self.name, start, end)
        return {"Time": iso_array(table["time"])} | {name: table[name].to_numpy() for name in table}


class ForecastDataset:
    stamp = "other"

    def __init__(self, target: Target) -> None:
        self.target, self.steps = target, newest.lead_steps(target, np.array(target.leads))
        self.title, self.description = f"{target.label} forecast", f"By issue time: {target.description}."

    def parameters(self) -> list[Parameter]:
        index, units, levels = self.target.index, self.target.index.unit, self.target.index.levels
        step = "{} {}".format(*in_units(self.target.interval if index.on_grid else MINUTE, "h", "min"))
        lead = {"name": "lead", "units": step.removeprefix("1 "), "centers": self.steps.tolist()}
        array = {"size": [len(self.steps)], "bins": [lead]}
        return [
            TIME | {"description": "Issue time: the end of the newest solar wind interval used"},
            _double("lead_minutes", "min", "From the issue time to the end of the valid interval", **array),
            _double("value", units, f"Mean of the {self.title}", **array),
            *(_double(name, units, f"{level:.0%} quantile", **array) for name, level in QUANTILES.items()),
            *(_double(f"p_{name}", None, f"Probability of reaching {name}", **array) for name in levels),
            *(
                {"name": name, "type": "string", "units": None, "fill": None, "length": length}
                for name, length in _TEXTS.items()
            ),
        ]

    def extent(self, connection: Connection, replay: bool) -> list[int | None]:
        table = tables.cycles if self.target.default else tables.outlook_forecasts
        return _ends(connection, replay, table.c.issue_time)

    def cadence(self, connection: Connection, replay: bool) -> int | None:
        """A replay's cycles are as far apart as its rows. An outlook follows each value of its index."""
        if not self.target.default:
            return self.target.index.interval
        return MINUTE if not replay else ObservedDataset().cadence(connection, replay)

    def read(self, connection: Connection, replay: bool, start: int, end: int) -> Columns:
        table = newest.newest_model(reading.forecasts(connection, replay, start, end, self.target.name))
        place = pd.Index(self.steps).get_indexer(newest.row_steps(self.target, table))
        table, place = table[place >= 0], place[place >= 0]
        times, first, record = np.unique(table["issue_time"].to_numpy(np.int64), True, True)
        columns = {"Time": iso_array(times)} | {name: table[name].to_numpy(str)[first] for name in _TEXTS}
        for name in (parameter["name"] for parameter in self.parameters() if "size" in parameter):
            columns[name] = np.full((len(times), len(self.steps)), np.nan)
            columns[name][record, place] = table[name]
        return columns


class WatchDataset:
    title, stamp = "SWPC's storm watches", "other"
    description = "NOAA SWPC's watch messages by issue time. Each supersedes all before it."
    _DAYS = 5

    def parameters(self) -> list[Parameter]:
        day = {"name": "day", "units": "d", "centers": list(range(self._DAYS))}
        text = "The highest G level expected on each UTC day from that of the issue; 0 for no storm"
        return [
            TIME | {"description": "Issue time"},
            _integer("serial", None, "SWPC's serial number"),
            _double("level", None, text, size=[self._DAYS], bins=[day]),
        ]

    def extent(self, connection: Connection, replay: bool) -> list[int | None]:
        return _ends(connection, replay, tables.official_watches.c.issued)

    def cadence(self, connection: Connection, replay: bool) -> int | None:
        return None

    def read(self, connection: Connection, replay: bool, start: int, end: int) -> Columns:
        table = reading.official(connection, replay, start, end).watches
        times, first, record = np.unique(table["issued"].to_numpy(), True, True)
        day = (table["day"] // DAY - table["issued"] // DAY).to_numpy()
        number, named = pd.Index(G_LEVELS).get_indexer(table["level"]) + 1, (day >= 0) & (day < self._DAYS)
        levels = np.full((len(times), self._DAYS), np.nan)
        levels[record[named], day[named]] = number[named]
        return {"Time": iso_array(times), "serial": table["serial"].to_numpy()[first], "level": levels}


def _ends(connection: Connection, replay: bool, time: Any, *conditions: Any) -> list[int | None]:
    """The first and the last time. Asked apart, each is one step down the index."""
    query = select(time).where(time.table.c.replay == replay, *conditions).limit(1)
    return [connection.scalar(query.order_by(order)) for order in (time, time.desc())]


def in_units(seconds: int, hours: str, minutes: str) -> tuple[int, str]:
    return (seconds // MINUTE, minutes) if seconds % HOUR else (seconds // HOUR, hours)


def datasets() -> dict[str, ObservedDataset | ForecastDataset | WatchDataset]:
    return {
        **{f"{name}_forecast": ForecastDataset(target) for name, target in TARGETS.items()},
        "solar_wind": ObservedDataset(),
        **{name: ObservedDataset(index) for name, index in INDICES.items()},
        "swpc_watches": WatchDataset(),
    }
