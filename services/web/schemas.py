"""The shapes of the JSON answers. Later releases may add fields."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BaseModel, BeforeValidator, Field, WithJsonSchema, create_model
from pydantic_core import PydanticCustomError, core_schema

from geomagd.forecasts.table import PROBABILITIES, QUANTILES
from geomagd.observations.records import UNITS, WIND
from geomagd.streams.messages import BASELINE_COLUMNS
from geomagd.targets import INDICES
from geomagd.times import iso

Mode = Literal["live", "replay"]
Time = Annotated[
    str,
    BeforeValidator(lambda time: time if isinstance(time, str) else iso(time)),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
"""ISO 8601, which may be given as seconds since 1970."""
WIND_FLAGS = "Sum of 1 fallback field, 2 fallback plasma, 4 suspect field, 8 suspect plasma"


def numbers(descriptions: dict[str, str]) -> dict[str, Any]:
    return {name: (float | None, Field(description=text)) for name, text in descriptions.items()}


class OneOf:
    """Annotates a name that must be in one of `groups`, as they are when a request comes."""

    def __init__(self, *groups: Collection[str]) -> None:
        self._groups = groups

    def _known(self) -> list[str]:
        return [name for group in self._groups for name in group]

    def _check(self, name: str) -> str:
        if name not in (known := self._known()):
            raise PydanticCustomError("unknown", "it must be one of {known}", {"known": ", ".join(known)})
        return name

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_after_validator_function(self._check, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | {"enum": self._known()}


class Error(BaseModel):
    detail: str


class WithMode(BaseModel):
    mode: Mode = Field(description="In a replay nothing is about the present.")


class WithRange(WithMode):
    start: Time
    end: Time


class Interval(BaseModel):
    valid_start: Time
    valid_end: Time
    value: float = Field(description="In the index's unit. Of a forecast, the mean.")


class Issued(Interval):
    issue_time: Time = Field(description="The end of the newest solar wind interval used.")
    target: str
    lead_minutes: int = Field(description="`valid_end` minus `issue_time`.")
    model: str


Forecast: Any = create_model(
    "Forecast",
    __base__=Issued,
    inputs=(str, Field(description="What was available, joined by `+`.")),
    status=(str, Field(description="`ok`, or what is degraded, joined by `+`.")),
    published=(Time, ...),
    **numbers(
        {name: f"The {level:.0%} quantile." for name, level in QUANTILES.items()}
        | dict.fromkeys(PROBABILITIES, "The probability of this level or worse, if it applies to the target.")
        | dict.fromkeys(BASELINE_COLUMNS, "What this baseline forecast for the same interval.")
    ),
)


class LatestForecasts(WithMode):
    stale: bool = Field(
        description="True if the forecasts or their solar wind are too old, or there are none."
    )
    issue_time: Time | None
    age_seconds: int | None
    forecasts: list[Forecast]


class ForecastList(WithRange):
    forecasts: list[Forecast]


class Explanation(Issued):
    baseline: float
    contributions: dict[str, float]
    summary: str
    reference: float | None = Field(None, description="This and the next two are as in `drivers`, if known.")
    drivers: dict[str, float] | None = None
    why: str | None = None


class ExplanationList(WithMode):
    explanations: list[Explanation]


class Drivers(Issued):
    reference: float = Field(description="The forecast in quiet wind.")
    drivers: dict[str, float] = Field(
        description="The Shapley value of each. With `reference` they make `value`."
    )
    why: str


class DriverList(WithMode):
    drivers: list[Drivers]


class Watch(BaseModel):
    issued: Time
    serial: int
    day: Time = Field(description="The start of the UTC day.")
    level: str = Field(description="`g1` to `g5`; in past messages `quiet` for a day with no storm expected.")


def watches(table: pd.DataFrame) -> list[Watch]:
    """The rows of `Official.watches`."""
    return [Watch(**row) for row in table.to_dict("records")] if len(table) else []


class WatchList(WithRange):
    active: list[Watch]
    watches: list[Watch]


class OutlookRow(Forecast):
    swpc: float | None = Field(description="SWPC's newest forecast of the same interval.")


class Outlook(WithMode):
    stale: bool = Field(description="True if the outlook is too old, or there is none.")
    issue_time: Time | None
    swpc_issue_time: Time | None = Field(description="When SWPC's newest forecast was first seen.")
    windows: list[OutlookRow]
    days: list[OutlookRow] = Field(description="Of each UTC day's highest Kp.")
    watches: list[Watch] = Field(description="SWPC's storm watches that are in force.")


class Measurement(BaseModel):
    time: Time = Field(description="The start of the averaging interval.")
    span: int = Field(description="Its length in seconds.")


IndexValue: Any = create_model(
    "IndexValue",
    __base__=Measurement,
    **dict.fromkeys(INDICES, (float | None, None)),  # type: ignore[call-overload]
)


Wind: Any = create_model(
    "Wind",
    __base__=Measurement,
    flags=(int, Field(description=WIND_FLAGS)),
    **numbers({name: UNITS[name] for name in WIND} | {"distance": "km left to the bow shock"}),
)


class ObservationList(WithRange):
    observations: list[Wind] | list[IndexValue]


class SkillRow(BaseModel):
    target: str
    model: str
    lead_minutes: int
    forecaster: str = Field(description="`model`, or a baseline or peer scored on the same rows.")
    cases: int
    rmse: float
    bias: float
    model_rmse: float = Field(description="The model's error on the rows that this forecaster has.")
    coverage: float | None = Field(description="The share of observations inside the 90 % range.")
    start: Time
    end: Time


class SkillTable(WithMode):
    skill: list[SkillRow]


class LeagueRow(BaseModel):
    target: str
    lead_minutes: int
    forecaster: str = Field(description="All those of one target and lead are scored on the same rows.")
    kind: Literal["ours", "paper", "baseline", "official"]
    model: str | None
    cases: int
    rmse: float
    bias: float
    coverage: float | None = Field(description="The share of observations inside the 90 % range.")
    start: Time
    end: Time


class LeagueTable(WithMode):
    league: list[LeagueRow]


class PublishedAlert(BaseModel):
    version: int
    id: str
    issue_time: Time
    kind: str
    level: str
    action: Literal["warning", "escalation", "all_clear"]
    exercise: bool
    episode: str
    references: list[dict[str, str]]
    target: str | None
    probability: float | None
    onset: Time | None
    expires: Time | None
    data_time: Time | None
    headline: str
    message: str
    published: Time


class ActiveAlert(PublishedAlert):
    present: str | None = Field(None, description="How things stand now; `headline` is as it was sent.")


class AlertList(WithMode):
    truncated: bool = Field(description="True if `limit` left older alerts out.")
    active: list[ActiveAlert]
    alerts: list[PublishedAlert]
