"""An alert, and what the rules remember between cycles."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from geomagd.settings.alerts import KINDS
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
    subject: str = ""
    """What tells it from others of its kind at the same time, such as the day of a watch."""

    @property
    def id(self) -> str:
        """The same event has the same id in every replay, so overlapping replays do not double it."""
        time = iso(self.issue_time).replace("-", "").replace(":", "")
        what = "clear" if self.action == "all_clear" else self.level
        parts = dict.fromkeys(filter(None, [time, self.kind, what, self.subject]))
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
    """The alerts on one matter, from the warning to the all-clear or to their expiry."""

    peak: str
    """The highest level announced."""
    messages: list[EarlierAlert] = field(default_factory=list)
    calm: dict[str, int] = field(default_factory=dict)
    """Each storm or Kp level in force → the seconds for which forecasts have not supported it."""
    ends: int | None = None
    """When it ends with no all-clear; for `blind`, when sight that has come back counts as restored."""
    present: str | None = None
    """How the matter stands now, in a sentence."""


@dataclass(frozen=True)
class StormDay:
    """A UTC day on which a G level is expected."""

    start: int
    level: str
    probability: float | None = None
    why: str = ""


@dataclass(frozen=True)
class Expectation:
    """What one outlook, or one of SWPC's watch messages, says of the days ahead."""

    source: Literal["outlook", "swpc"]
    issued: int
    days: tuple[StormDay, ...]
    unsettled: tuple[tuple[int, int], ...]
    """The start and end of each interval in which it expects more, which holds an all-clear."""


@dataclass
class RuleState:
    """The state of one run. Version 1 lacked the last two fields and `Episode.present`."""

    exercise: bool
    version: Literal[1, 2] = 2
    time: int | None = None
    """The newest cycle judged."""
    seen: int | None = None
    """The end of the newest measurement of the field."""
    episodes: dict[str, Episode] = field(default_factory=dict)
    """The open ones, by kind, or by kind:subject where a kind can have several."""
    expectations: list[Expectation] = field(default_factory=list)
    """Each source's newest, and in a replay those whose time has not come."""
    noticed: list[str] = field(default_factory=list)
    """The last SV products of which a notice was sent."""

    def issue(self, time: int, key: str, level: str, action: Action, content: AlertText) -> Alert:
        """The next alert of the episode `key`, which it opens or closes as needed."""
        kind, _, subject = key.partition(":")
        episode = self.episodes.setdefault(key, Episode(level))
        earlier = tuple(episode.messages)
        alert = Alert(time, kind, level, action, self.exercise, earlier, self.seen, content, subject)
        episode.messages.append(EarlierAlert(alert.id, time))
        episode.peak = max(episode.peak, level, key=KINDS[kind].index)
        if action == "all_clear":
            del self.episodes[key]
        return alert

    def rise(self, key: str, level: str) -> Action | None:
        """How `level` is to be announced in the episode `key`; None if it, or a higher one, has been."""
        episode, rank = self.episodes.get(key), KINDS[key.partition(":")[0]].index
        return "warning" if episode is None else "escalation" if rank(level) > rank(episode.peak) else None

    def expire(self, now: int) -> None:
        """Close the episodes that end with no all-clear."""
        for key, episode in list(self.episodes.items()):
            if key != "blind" and episode.ends is not None and now >= episode.ends:
                del self.episodes[key]
