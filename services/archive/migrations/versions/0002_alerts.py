"""Alerts, the state of their rules, and the outbox."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, Text

revision = "0002"
down_revision = "0001"


def _required(**types: type) -> list[Column]:
    return [Column(name, kind, nullable=False) for name, kind in types.items()]


def upgrade() -> None:
    op.create_table(
        "alerts",
        Column("id", Text, primary_key=True),
        *_required(replay=Boolean, issue_time=BigInteger, published=Double, content=Text),
    )
    op.create_index("alerts_by_issue", "alerts", ["replay", "issue_time"])
    op.create_table(
        "alert_states", Column("run", Text, primary_key=True), *_required(updated=Double, content=Text)
    )
    op.create_table(
        "alert_outbox",
        Column("number", Integer, primary_key=True),
        *_required(alert=Text, destination=Text, replay=Boolean, created=Double),
        *_required(status=Text, attempts=Integer, due=Double),
        Column("claimant", Text),
        Column("error", Text),
    )
    op.create_index("alert_outbox_by_status", "alert_outbox", ["status", "destination", "number"])
