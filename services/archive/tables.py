"""The archive's tables. Times are UTC seconds since 1970; `replay` keeps replays apart from live data."""

from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Integer, MetaData, Table, Text

from geomagd.forecasts.table import PROBABILITIES, QUANTILES
from geomagd.observations.records import WIND
from geomagd.streams.messages import BASELINE_COLUMNS

metadata = MetaData()


def _keys(**types: type) -> list[Column]:
    return [Column(name, kind, primary_key=True, autoincrement=False) for name, kind in types.items()]


def _required(**types: type) -> list[Column]:
    return [Column(name, kind, nullable=False) for name, kind in types.items()]


cycles = Table(
    "cycles", metadata, *_keys(replay=Boolean, issue_time=BigInteger), *_required(published=Double)
)
Index("cycles_by_publication", cycles.c.replay, cycles.c.published, cycles.c.issue_time)


def _forecast_table(name: str, *baselines: str) -> Table:
    return Table(
        name,
        metadata,
        *_keys(replay=Boolean, issue_time=BigInteger, target=Text, model=Text, valid_start=BigInteger),
        *_required(valid_end=BigInteger, lead_minutes=Integer, value=Double),
        *(Column(column, Double) for column in (*QUANTILES, *PROBABILITIES, *baselines)),
        *_required(inputs=Text, status=Text, explanation=Text, published=Double),
    )


forecasts = _forecast_table("forecasts", *BASELINE_COLUMNS)
"""The default targets, from the models in service."""
outlook_forecasts = _forecast_table("outlook_forecasts")
paper_forecasts = _forecast_table("paper_forecasts")

wind = Table(
    "wind",
    metadata,
    *_keys(replay=Boolean, time=BigInteger),
    *(Column(name, Double) for name in WIND),
    *_required(span=Integer, distance=Double, flags=Integer, received=Double),
)

indices = Table(
    "indices",
    metadata,
    *_keys(replay=Boolean, name=Text, time=BigInteger, received=Double),
    *_required(value=Double, span=Integer),
)
"""One row for each revision of each value."""

peer_forecasts = Table(
    "peer_forecasts",
    metadata,
    *_keys(source=Text, valid_time=BigInteger),
    *_required(value=Double, received=Double),
)
"""Each value as it was first seen."""

official_forecasts = Table(
    "official_forecasts",
    metadata,
    *_keys(replay=Boolean, issued=BigInteger, time=BigInteger),
    *_required(kp=Double, received=Double),
)
official_watches = Table(
    "official_watches",
    metadata,
    *_keys(replay=Boolean, issued=BigInteger, day=BigInteger),
    *_required(serial=BigInteger, level=Text, received=Double),
)
"""With `official_forecasts`, the two tables of `Official`. Each row stays as it was first seen."""

sv_products = Table("sv_products", metadata, *_keys(id=Text), *_required(published=Double, content=Text))

skill = Table(
    "skill",
    metadata,
    *_keys(replay=Boolean, target=Text, model=Text, lead_minutes=Integer, forecaster=Text),
    *_required(cases=Integer, rmse=Double, bias=Double, model_rmse=Double),
    Column("coverage", Double),
    *_required(start=BigInteger, end=BigInteger),
)
"""Rolling scores of what `model` published. `forecaster` is `model`, or a baseline or peer scored on
the same rows; `model_rmse` is the model's own error on the rows that this forecaster has."""

league = Table(
    "league",
    metadata,
    *_keys(replay=Boolean, target=Text, lead_minutes=Integer, forecaster=Text),
    *_required(kind=Text, model=Text, cases=Integer, rmse=Double, bias=Double),
    Column("coverage", Double),
    *_required(start=BigInteger, end=BigInteger),
)
"""Rolling scores of everyone who forecasts a target and lead, all on the same rows."""
