"""Alerts as Common Alerting Protocol 1.2 messages (OASIS), and the Atom feed that lists them."""

import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from geomagd.times import DAY, HOUR, MINUTE, iso, parse_time

LIFE = DAY
"""When a warning that has no end of its own expires, unless it is renewed."""
RENEWAL = 18 * HOUR
"""How often a warning that is still in force is renewed."""

_EVENTS = {
    "storm": "Geomagnetic storm",
    "kp": "Geomagnetic activity (Kp)",
    "shock": "Interplanetary shock",
    "blind": "Geomagnetic forecasts unavailable",
    "watch": "Geomagnetic storm watch",
    "observed": "Geomagnetic storm observed",
    "sv": "Main field model updated",
}
_SEVERITIES = {
    **dict.fromkeys(("moderate", "g1", "shock", "notice"), "Minor"),
    **dict.fromkeys(("intense", "g2", "g3"), "Moderate"),
    **dict.fromkeys(("super", "g4"), "Severe"),
    "g5": "Extreme",
    "blind": "Unknown",
}
_PARAMETERS = ("kind", "level", "action", "target", "probability", "data_time")


def cap_message(alert: dict[str, Any], sender: str) -> bytes:
    """`alert`, in its public JSON form, as CAP. An all-clear is an update that expires in an hour."""
    cleared = alert["action"] == "all_clear"
    earlier = [
        f"{sender},{item['id']},{_cap_time(item.get('published', item['issue_time']))}"
        for item in alert["references"]
    ]
    root = Element("alert", xmlns="urn:oasis:names:tc:emergency:cap:1.2")
    _fill(
        root,
        identifier=alert["id"],
        sender=sender,
        sent=_cap_time(alert["published"]),
        status="Exercise" if alert["exercise"] else "Actual",
        msgType="Update" if earlier else "Alert",
        scope="Public",
        note="A replay of past data" if alert["exercise"] else None,
        references=" ".join(earlier) or None,
        incidents=alert["episode"],
    )
    info = _fill(
        SubElement(root, "info"),
        language="en",
        category="Geo",
        event=_EVENTS[alert["kind"]],
        responseType="AllClear" if cleared else "None" if alert["kind"] == "sv" else "Monitor",
        urgency="Past" if cleared or alert["kind"] == "sv" else _urgency(alert),
        severity="Minor" if cleared else _SEVERITIES[alert["level"]],
        certainty=_certainty(alert),
        onset=_cap_time(alert["onset"]),
        expires=_cap_time(iso(_expiry(alert))),
        senderName=sender,
        headline=alert["headline"],
        description=alert["message"],
    )
    for name in _PARAMETERS:
        if alert[name] is not None:
            _fill(SubElement(info, "parameter"), valueName=name, value=str(alert[name]))
    _fill(SubElement(info, "area"), areaDesc="The whole Earth")
    return _document(root)


def renewals_due(alert: dict[str, Any], now: float) -> int:
    """How often an active alert has been renewed by `now`. Exercises and alerts that expire never are."""
    if alert["exercise"] or alert["expires"]:
        return 0
    return max(int(now - parse_time(alert["published"])) // RENEWAL, 0)


def renewal(alert: dict[str, Any], count: int) -> dict[str, Any]:
    """The `count`th update that keeps a long warning from expiring. It exists only in CAP."""
    before = alert if count == 1 else _renewed(alert, count - 1)
    reference = {name: before[name] for name in ("id", "issue_time", "published")}
    return _renewed(alert, count) | {"references": [*alert["references"], reference]}


def split_renewal(alert_id: str) -> tuple[str, int]:
    """The id of the alert, and the number of its renewal or 0."""
    match = re.fullmatch(r"(.+)-renewal-([1-9]\d{0,4})", alert_id)
    return (match[1], int(match[2])) if match else (alert_id, 0)


def _renewed(alert: dict[str, Any], count: int) -> dict[str, Any]:
    return alert | {
        "id": f"{alert['id']}-renewal-{count}",
        "published": iso(parse_time(alert["published"]) + count * RENEWAL),
        "headline": f"Still in force since {alert['issue_time']}: {alert['headline']}",
    }


def atom_feed(alerts: Sequence[dict[str, Any]], base_url: str) -> bytes:
    """The index of `alerts`, newest first, each linked to its CAP message."""
    home = f"{base_url.rstrip('/')}/api/v1/alerts"
    exercise = "EXERCISE: " * (bool(alerts) and all(alert["exercise"] for alert in alerts))
    updated = max((alert["published"] for alert in alerts), default=iso(0))
    root = Element("feed", xmlns="http://www.w3.org/2005/Atom")
    _fill(root, id=home, title=f"{exercise}geomagd alerts", updated=updated)
    _fill(SubElement(root, "author"), name="geomagd")
    for alert in sorted(alerts, key=lambda alert: alert["issue_time"], reverse=True):
        link = f"{home}/{quote(alert['id'])}.cap"
        entry = SubElement(root, "entry")
        _fill(entry, id=link, title=alert["headline"], updated=alert["published"], summary=alert["message"])
        SubElement(entry, "link", rel="alternate", type="application/cap+xml", href=link)
    return _document(root)


def _urgency(alert: dict[str, Any]) -> str:
    ahead = parse_time(alert["onset"]) - parse_time(alert["issue_time"])
    return "Immediate" if ahead <= 0 else "Expected" if ahead <= HOUR else "Future"


def _expiry(alert: dict[str, Any]) -> int:
    """Never before the time of sending. An exercise lasts as long from then as it did in the data's time."""
    sent = parse_time(alert["published"])
    if alert["expires"] is None:
        return sent + (HOUR if alert["action"] == "all_clear" else LIFE)
    shift = sent - parse_time(alert["issue_time"]) if alert["exercise"] else 0
    return max(parse_time(alert["expires"]) + shift, sent + MINUTE)


def _certainty(alert: dict[str, Any]) -> str:
    if alert["probability"] is None:
        return "Likely" if alert["kind"] == "watch" else "Observed"
    return "Likely" if alert["probability"] >= 0.5 else "Possible"


def _cap_time(time: str | None) -> str | None:
    """CAP forbids `Z`, and spells UTC with a minus."""
    return time and time.replace("Z", "-00:00")


def _fill(parent: Element, **children: str | None) -> Element:
    for tag, text in children.items():
        if text is not None:
            SubElement(parent, tag).text = text
    return parent


def _document(root: Element) -> bytes:
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True)
