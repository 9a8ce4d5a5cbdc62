"""An alert, and what the rules remember between cycles."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from geomagd.times import iso

Action = Literal["warning", "escalation", "all_clear"]


@dataclass(frozen=True)
class EarlierAlert:
    id: str
    issue_time: int


@dataclass(frozen=True)
class AlertText:
    """What an alert says. The first interval that meets the rule gives `target` and `onset`."""

    headline: str
    message: str
    target: str | None = None
    onset: int | None = None
    probability: float | None = None
    expires: int | None = None


@dataclass(frozen=True)
class Alert:
    issue_time: int
    kind: str
    level: str
    action: Action
    exercise: bool
    references: tuple[EarlierAlert, ...]
    """The episode's earlier messages."""
    data_time: int | None
    content: AlertText

    @property
    def id(self) -> str:
        """The same event has the same id in every replay, so overlapping replays do not double it."""
        time = iso(self.issue_time).replace("-", "").replace(":", "")
        what = "clear" if self.action == "all_clear" else self.level
        parts = dict.fromkeys([time, self.kind, what])
        return "-".join(["exercise", *parts] if self.exercise else parts)

    def to_json(self) -> dict[str, Any]:
        """The public form, but for `published`."""
        content = self.content
        times = {"onset": content.onset, "expires": content.expires, "data_time": self.data_time}
        return {
            "version": 1,
            "id": self.id,
            "issue_time": iso(self.issue_time),
            "kind": self.kind,
            "level": self.level,
            "action": self.action,
            "exercise": self.exercise,
            "episode": self.references[0].id if self.references else self.id,
            "references": [asdict(item) | {"issue_time": iso(item.issue_time)} for item in self.references],
            "target": content.target,
            "probability": content.probability,
            **{name: None if time is None else iso(time) for name, time in times.items()},
            "headline": "EXERCISE: " * self.exercise + content.headline,
            "message": "EXERCISE: replayed data, not the present.\n" * self.exercise + content.message,
        }


@dataclass
class Episode:
    """One kind's alerts, from its warning to its all-clear."""

    peak: str
    """The highest level announced."""
    messages: list[EarlierAlert] = field(default_factory=list)
    calm: dict[str, int] = field(default_factory=dict)
    """Each storm or Kp level in force → the seconds for which forecasts have not supported it."""
    ends: int | None = None
    """When a shock's notice expires, or when sight that has come back will count as restored."""


@dataclass
class RuleState:
    """The state of one run."""

    exercise: bool
    version: Literal[1] = 1
    time: int | None = None
    """The newest cycle judged."""
    seen: int | None = None
    """The end of the newest measurement of the field."""
    episodes: dict[str, Episode] = field(default_factory=dict)
    """The open ones, by kind."""
