"""Observations, forecasts and their scores."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, Text

revision = "0001"
down_revision = None


def _table(name: str, keys: dict[str, type], required: dict[str, type], optional: str = "") -> None:
    op.create_table(
        name,
        *(Column(column, kind, primary_key=True, autoincrement=False) for column, kind in keys.items()),
        *(Column(column, kind, nullable=False) for column, kind in required.items()),
        *(Column(column, Double) for column in optional.split()),
    )


def upgrade() -> None:
    _table("cycles", {"replay": Boolean, "issue_time": BigInteger}, {"published": Double})
    op.create_index("cycles_by_publication", "cycles", ["replay", "published", "issue_time"])
    _table(
        "forecasts",
        {
            "replay": Boolean,
            "issue_time": BigInteger,
            "target": Text,
            "model": Text,
            "valid_start": BigInteger,
        },
        {"valid_end": BigInteger, "lead_minutes": Integer, "value": Double, "published": Double}
        | {"inputs": Text, "status": Text, "explanation": Text},
        "q05 q25 q50 q75 q95 p_moderate p_intense p_super p_g1 p_g2 p_g3 p_g4 p_g5 persistence obrien",
    )
    _table(
        "wind",
        {"replay": Boolean, "time": BigInteger},
        {"span": Integer, "distance": Double, "flags": Integer, "received": Double},
        "b bx by_gsm bz_gsm speed vx density temperature",
    )
    _table(
        "indices",
        {"replay": Boolean, "name": Text, "time": BigInteger, "received": Double},
        {"value": Double, "span": Integer},
    )
    _table(
        "peer_forecasts", {"source": Text, "valid_time": BigInteger}, {"value": Double, "received": Double}
    )
    _table("sv_products", {"id": Text}, {"published": Double, "content": Text})
    _table(
        "skill",
        {"replay": Boolean, "target": Text, "model": Text, "lead_minutes": Integer, "forecaster": Text},
        {"cases": Integer, "rmse": Double, "bias": Double, "model_rmse": Double}
        | {"start": BigInteger, "end": BigInteger},
        "coverage",
    )
