"""The shapes of the JSON answers, for the OpenAPI document. Later releases may add fields."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field, create_model

from geomagd.forecasts.table import PROBABILITIES, QUANTILES
from geomagd.observations.records import UNITS, WIND
from geomagd.streams.messages import BASELINE_COLUMNS

Mode = Literal["live", "replay"]
Target = Literal["dst", "symh", "kp"]
_ELEMENTS = {
    **dict.fromkeys(("declination", "inclination"), "Degrees"),
    **dict.fromkeys(("intensity", "horizontal", "north", "east", "down"), "nT"),
}
_ASPECTS = {"": "", "_change": " a year", "_sigma": ", 1 σ", "_change_sigma": " a year, 1 σ"}


def _numbers(descriptions: dict[str, str]) -> dict[str, Any]:
    return {name: (float | None, Field(description=text)) for name, text in descriptions.items()}


class Error(BaseModel):
    detail: str


class Answer(BaseModel):
    mode: Mode = Field(description="In a replay nothing is about the present.")


class RangeAnswer(Answer):
    start: datetime
    end: datetime


class Interval(BaseModel):
    valid_start: datetime
    valid_end: datetime
    value: float = Field(description="nT, or Kp. Of a forecast, the mean.")


class Issued(Interval):
    issue_time: datetime = Field(description="The end of the newest solar wind interval used.")
    target: Target
    lead_minutes: int = Field(description="`valid_end` minus `issue_time`.")
    model: str


Forecast: Any = create_model(
    "Forecast",
    __base__=Issued,
    inputs=(str, Field(description="What was available, joined by `+`.")),
    status=(str, Field(description="`ok`, or what is degraded, joined by `+`.")),
    published=(datetime, ...),
    **_numbers(
        {name: f"The {level:.0%} quantile." for name, level in QUANTILES.items()}
        | dict.fromkeys(PROBABILITIES, "The probability of this level or worse, if it applies to the target.")
        | dict.fromkeys(BASELINE_COLUMNS, "What this baseline forecast for the same interval.")
    ),
)


class Latest(Answer):
    stale: bool = Field(
        description="True if the forecasts or their solar wind are too old, or there are none."
    )
    issue_time: datetime | None
    age_seconds: int | None
    forecasts: list[Forecast]


class Forecasts(RangeAnswer):
    forecasts: list[Forecast]


class Explanation(Issued):
    baseline: float
    contributions: dict[str, float]
    summary: str


class Explanations(Answer):
    explanations: list[Explanation]


class Measured(BaseModel):
    time: datetime = Field(description="The start of the averaging interval.")
    span: int = Field(description="Its length in seconds.")


class IndexValue(Measured):
    dst: float | None = None
    symh: float | None = None
    kp: float | None = None


Wind: Any = create_model(
    "Wind",
    __base__=Measured,
    flags=(
        int,
        Field(description="Sum of 1 fallback field, 2 fallback plasma, 4 suspect field, 8 suspect plasma."),
    ),
    **_numbers({name: UNITS[name] for name in WIND} | {"distance": "km left to the bow shock"}),
)


class Observations(RangeAnswer):
    observations: list[Wind] | list[IndexValue]


class Score(BaseModel):
    target: Target
    model: str
    lead_minutes: int
    forecaster: str = Field(description="`model`, or a baseline or peer scored on the same rows.")
    cases: int
    rmse: float
    bias: float
    model_rmse: float = Field(description="The model's error on the rows that this forecaster has.")
    coverage: float | None = Field(description="The share of observations inside the 90 % range.")
    start: datetime
    end: datetime


class Skill(Answer):
    skill: list[Score]


class Alert(BaseModel):
    version: int
    id: str
    issue_time: datetime
    kind: str
    level: str
    action: Literal["warning", "escalation", "all_clear"]
    exercise: bool
    episode: str
    references: list[dict[str, str]]
    target: Target | None
    probability: float | None
    onset: datetime | None
    expires: datetime | None
    data_time: datetime | None
    published: datetime
    headline: str
    message: str


class Alerts(Answer):
    truncated: bool = Field(description="True if `limit` left older alerts out.")
    active: list[Alert]
    alerts: list[Alert]


class SvBrief(BaseModel):
    id: str
    origin: float = Field(description="The last measured epoch, as a decimal year.")
    valid_until: float
    source: str
    model: str
    status: str
    data_age_years: float


class SvProduct(SvBrief):
    dipole: list[dict[str, float]] = Field(description="`year`, and g10 in nT as `value` and quantiles.")


Place: Any = create_model(
    "Place",
    **dict.fromkeys(("latitude", "longitude", "height_km", "year"), (float, ...)),  # type: ignore[call-overload]
    **_numbers(
        {name + end: unit + text for end, text in _ASPECTS.items() for name, unit in _ELEMENTS.items()}
    ),
)


class Places(BaseModel):
    product: str
    status: str
    places: list[Place]


class Level(Interval):
    level: str = Field(
        description="`quiet`, `moderate`, `intense` or `super`; for Kp `quiet` or `g1` to `g5`."
    )


class ForecastLevel(Level):
    q05: float | None
    q95: float | None


class Brief(BaseModel):
    model: str
    inputs: str
    status: str
    first: ForecastLevel = Field(description="The nearest lead; for Dst the last finished hour.")
    peak: ForecastLevel = Field(
        description="The most disturbed interval that had not ended at the issue time."
    )
    chances: dict[str, float] = Field(description="Each level's highest probability in those intervals.")


class Service(BaseModel):
    up: bool
    problem: str | None


class Feed(BaseModel):
    product: str
    checked: datetime
    age_seconds: int | None
    stale: bool
    error: str | None


class Backlog(BaseModel):
    stream: str
    group: str
    unread: int
    pending: int


class Status(Answer):
    version: str
    now: datetime = Field(description="In a replay, the issue time replayed last.")
    ready: bool
    reasons: list[str] = Field(description="Why it is not ready.")
    stale: bool
    issue_time: datetime | None
    forecast_age_seconds: int | None
    data_age_seconds: int | None
    forecasts: dict[str, Brief]
    observed: dict[str, Level]
    alerts: list[Alert]
    outbox: dict[str, int] = Field(description="Deliveries that are `pending`, and that have `failed`.")
    streams_up: bool
    services: dict[str, Service]
    feeds: dict[str, Feed]
    backlog: list[Backlog]
    dead_letters: int | None
    sv: SvBrief | None
