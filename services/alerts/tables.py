"""The alerts' tables in the archive. Times are UTC seconds since 1970."""

from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Integer, Table, Text

from geomagd.services.archive.tables import metadata

alerts = Table(
    "alerts",
    metadata,
    Column("id", Text, primary_key=True),
    Column("replay", Boolean, nullable=False),
    Column("issue_time", BigInteger, nullable=False),
    Column("published", Double, nullable=False),
    Column("content", Text, nullable=False),
)
"""`content` is the JSON of an `Alert`."""
Index("alerts_by_issue", alerts.c.replay, alerts.c.issue_time)

states = Table(
    "alert_states",
    metadata,
    Column("run", Text, primary_key=True),
    Column("updated", Double, nullable=False),
    Column("content", Text, nullable=False),
)
"""`content` is the JSON of a `RuleState`."""

outbox = Table(
    "alert_outbox",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("alert", Text, nullable=False),
    Column("destination", Text, nullable=False),
    Column("replay", Boolean, nullable=False),
    Column("created", Double, nullable=False),
    Column("status", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("due", Double, nullable=False),
    Column("claimant", Text),
    Column("error", Text),
)
"""`status` is pending, sent or failed. `due` is the next try, or the end of the `claimant`'s lease."""
Index("alert_outbox_by_status", outbox.c.status, outbox.c.destination, outbox.c.number)
