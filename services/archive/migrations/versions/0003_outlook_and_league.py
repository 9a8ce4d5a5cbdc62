"""SWPC's forecasts and watches, the outlook, the papers' forecasts and the league table."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, Text

revision = "0003"
down_revision = "0002"


def _table(name: str, keys: dict[str, type], required: dict[str, type], optional: str = "") -> None:
    keys = {"replay": Boolean, **keys}
    op.create_table(
        name,
        *(Column(column, kind, primary_key=True, autoincrement=False) for column, kind in keys.items()),
        *(Column(column, kind, nullable=False) for column, kind in required.items()),
        *(Column(column, Double) for column in optional.split()),
    )


def upgrade() -> None:
    for name in ("outlook_forecasts", "paper_forecasts"):
        _table(
            name,
            {"issue_time": BigInteger, "target": Text, "model": Text, "valid_start": BigInteger},
            {"valid_end": BigInteger, "lead_minutes": Integer, "value": Double, "published": Double}
            | {"inputs": Text, "status": Text, "explanation": Text},
            "q05 q25 q50 q75 q95 p_moderate p_intense p_super p_g1 p_g2 p_g3 p_g4 p_g5",
        )
    _table(
        "official_forecasts", {"issued": BigInteger, "time": BigInteger}, {"kp": Double, "received": Double}
    )
    _table(
        "official_watches",
        {"issued": BigInteger, "day": BigInteger},
        {"serial": BigInteger, "level": Text, "received": Double},
    )
    _table(
        "league",
        {"target": Text, "lead_minutes": Integer, "forecaster": Text},
        {"kind": Text, "model": Text, "cases": Integer, "rmse": Double, "bias": Double}
        | {"start": BigInteger, "end": BigInteger},
        "coverage",
    )
