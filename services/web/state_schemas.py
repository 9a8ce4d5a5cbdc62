"""The shape of the present state, as `/api/v1/status` and `geomagd status --json` give it."""

from pydantic import BaseModel, Field

from geomagd.services.web.schemas import ActiveAlert, Interval, Time, Watch, WithMode
from geomagd.services.web.sv_schemas import SvBrief
from geomagd.streams.bus import Backlog
from geomagd.streams.health import ClockCheck


class LevelledValue(Interval):
    level: str = Field(description="The strongest of the index's storm levels that it reaches, or `quiet`.")


class LevelledForecast(LevelledValue):
    q05: float | None
    q95: float | None


class ForecastBrief(BaseModel):
    model: str
    inputs: str
    status: str
    first: LevelledForecast = Field(description="The nearest lead; for Dst the last finished hour.")
    peak: LevelledForecast = Field(description="The stormiest interval that had not ended at the issue time.")
    chances: dict[str, float] = Field(description="Each level's highest probability in those intervals.")


class ServiceState(BaseModel):
    up: bool
    problem: str | None


class FeedState(BaseModel):
    product: str
    checked: Time
    age_seconds: int | None
    stale: bool
    error: str | None


class Status(WithMode):
    version: str
    now: Time = Field(description="In a replay, the issue time replayed last.")
    ready: bool
    reasons: list[str] = Field(description="Why it is not ready.")
    stale: bool
    issue_time: Time | None
    forecast_age_seconds: int | None
    data_age_seconds: int | None
    forecasts: dict[str, ForecastBrief]
    observed: dict[str, LevelledValue]
    watches: list[Watch] = Field(description="SWPC's storm watches that are in force.")
    alerts: list[ActiveAlert]
    outbox: dict[str, int] = Field(description="Deliveries that are `pending`, and that have `failed`.")
    streams_up: bool = False
    services: dict[str, ServiceState] = Field(default_factory=dict)
    feeds: dict[str, FeedState] = Field(default_factory=dict)
    backlog: list[Backlog] = Field(default_factory=list)
    dead_letters: int | None = None
    clock: ClockCheck | None = Field(None, description="`error` is the seconds that this machine is ahead.")
    sv: SvBrief | None
