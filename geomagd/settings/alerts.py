"""The `[alerts]` table of the settings."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field, SecretStr, field_validator

from geomagd.settings.table import Table

FORECAST_LEVELS = {"storm": ("moderate", "intense", "super"), "kp": ("g1", "g2", "g3", "g4", "g5")}
KINDS: dict[str, tuple[str, ...]] = {
    **FORECAST_LEVELS,
    "shock": ("shock",),
    "blind": ("blind",),
    "watch": FORECAST_LEVELS["kp"],
    "observed": (*FORECAST_LEVELS["storm"], *FORECAST_LEVELS["kp"]),
    "sv": ("notice",),
}
"""Each kind of alert and its levels, rising on each scale."""
DEFAULT_KINDS = ("storm", "kp", "shock", "blind")
"""The kinds that a route's bare level means, and that commands and the API list without being asked."""

_DEFAULTS = {"moderate": (0.4, 180), "intense": (0.25, 180), "super": (0.3, 180)}
_DEFAULTS |= {"g1": (0.3, 360), "g2": (0.3, 360), "g3": (0.4, 360), "g4": (0.3, 360), "g5": (0.4, 360)}
"""Probability and lead in minutes, chosen on validation data (docs/guide/alerts.md)."""


def topics(name: str) -> set[tuple[str, str]]:
    """The (kind, level) pairs that a route hears for `g3`, `watch:g3` or `watch`."""
    named, _, level = name.rpartition(":")
    if name in KINDS and name not in FORECAST_LEVELS:
        return {(name, each) for each in KINDS[name]}
    for kind in [named] if named else DEFAULT_KINDS:
        if level in KINDS.get(kind, ()):
            scale = next((each for each in FORECAST_LEVELS.values() if level in each), (level,))
            return {(kind, each) for each in scale[scale.index(level) :]}
    bare = ", ".join(level for kind in DEFAULT_KINDS for level in KINDS[kind])
    raise ValueError(f"{name!r} is not one of {bare}, watch, observed or sv, nor like watch:g3")


def _check_level(name: str) -> str:
    topics(name)
    return name


def _check_url(url: SecretStr) -> SecretStr:
    if not re.match(r"[A-Za-z][A-Za-z0-9]{0,31}://", url.get_secret_value()):
        raise ValueError("an Apprise URL starts with its service, like mailtos:// or json://")
    return url


Url = Annotated[SecretStr, AfterValidator(_check_url)]


class Rule(Table):
    """Warn when an interval that ends within `lead_minutes` is this likely to be past the level."""

    probability: float = Field(gt=0, le=1)
    lead_minutes: int = Field(ge=0, le=360)
    enabled: bool = True


class ShockRule(Table):
    enabled: bool = True
    speed_jump: float = Field(default=30, gt=0)
    """km/s."""
    compression: float = Field(default=1.3, gt=1)
    """The factor by which field strength and density rise."""


class BlindRule(Table):
    enabled: bool = True
    grace_minutes: float = Field(default=5, ge=0)
    """How long after a start the feeds have to answer."""
    clear_minutes: float = Field(default=15, ge=0)


class WatchRule(Table):
    enabled: bool = True
    probability: float = Field(default=0.5, gt=0, le=1)
    """The outlook's chance of a day of a level at which that day is announced."""
    official: bool = True
    """SWPC's watches are announced too."""


class Switch(Table):
    enabled: bool = True


class HoldRule(Table):
    """Hold an all-clear while SWPC's watch, or a window of the outlook, expects G1 within `hours`."""

    enabled: bool = True
    probability: float = Field(default=0.2, gt=0, le=1)
    hours: float = Field(default=12, gt=0, le=72)


class Route(Table):
    """A destination that hears only of `levels` and of the higher levels of their kinds."""

    url: Url
    levels: tuple[Annotated[str, AfterValidator(_check_level)], ...] = Field(min_length=1)


class AlertSettings(Table):
    urls: tuple[Url, ...] = Field(default=(), max_length=50)
    routes: tuple[Route, ...] = Field(default=(), max_length=50)
    sender: str = Field(default="geomagd", pattern=r"^[\w.@:/-]+$", max_length=200)
    """Names this installation in CAP messages."""
    rules: dict[str, Rule] = Field(default={}, validate_default=True)
    release: float = Field(default=0.5, gt=0, le=1)
    """A level stays in force while its probability is at least this share of its rule's."""
    clear_minutes: float = Field(default=360, ge=0)
    """How long the probability must stay below that for the level to lapse."""
    shock: ShockRule = ShockRule()
    blind: BlindRule = BlindRule()
    watch: WatchRule = WatchRule()
    observed: Switch = Switch()
    sv: Switch = Switch()
    hold: HoldRule = HoldRule()
    give_up_hours: float = Field(default=24, gt=0)
    """How long a delivery is retried."""

    @field_validator("rules", mode="before")
    @classmethod
    def _over_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if unknown := given.keys() - _DEFAULTS.keys():
            raise ValueError(f"there is no level {min(unknown)!r}, only {', '.join(_DEFAULTS)}")
        rules = {level: {"probability": p, "lead_minutes": lead} for level, (p, lead) in _DEFAULTS.items()}
        return rules | {
            level: rules[level] | rule if isinstance(rule, dict) else rule for level, rule in given.items()
        }
