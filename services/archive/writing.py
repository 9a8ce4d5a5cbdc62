"""Putting stream messages into the archive. Storing one twice changes nothing."""

from typing import Any

import pandas as pd
from sqlalchemy import Connection, update

from geomagd.errors import InputError
from geomagd.services.archive import reading, tables
from geomagd.services.archive.database import insert_new, records
from geomagd.streams.messages import LIVE, ExtraBatch, ForecastBatch, Message, ObservationBatch, SvProduct
from geomagd.targets import INDICES


def store(connection: Connection, message: Message, now: float) -> None:
    match message:
        case ForecastBatch():
            common = {"replay": message.run != LIVE, "published": message.published}
            insert_new(connection, tables.forecasts, records(message.table, **common))
            insert_new(
                connection, tables.cycles, records(pd.DataFrame({"issue_time": message.issue}), **common)
            )
        case ExtraBatch(run, published, kind, table):
            rows = records(table, replay=run != LIVE, published=published)
            if kind == "drivers":  # they fill in the explanation of rows that are stored already
                _store_drivers(connection, rows)
            else:
                insert_new(
                    connection,
                    tables.outlook_forecasts if kind == "outlook" else tables.paper_forecasts,
                    rows,
                )
        case ObservationBatch():
            _store_observations(connection, message)
        case SvProduct(content):
            from geomagd.models.sv.product import Product

            row = {"id": Product.from_json(content).id, "published": now, "content": content}
            insert_new(connection, tables.sv_products, [row], replace=True)
        case _:
            raise InputError(f"the archive does not store a {type(message).__name__}")


def _store_drivers(connection: Connection, rows: list[dict[str, Any]]) -> None:
    column = tables.forecasts.c
    for row in rows:
        key = (each == row[each.name] for each in tables.forecasts.primary_key)
        connection.execute(
            update(tables.forecasts).where(*key).values({column.explanation: row["explanation"]})
        )


def _store_observations(connection: Connection, batch: ObservationBatch) -> None:
    replay, observations = batch.run != LIVE, batch.observations
    common = {"replay": replay, "received": batch.received}
    insert_new(connection, tables.wind, records(observations.wind.reset_index(), **common), replace=True)
    for name in INDICES:
        values = observations.indices[name]
        if values.empty:
            continue
        known = reading.revisions(connection, replay, name, values.index[0], values.index[-1] + 1)
        known = known[known["received"] <= batch.received].drop_duplicates("time", keep="last")
        changed = values[values != known.set_index("time")["value"].reindex(values.index)]
        span = observations.spans[name]
        rows = records(changed.reset_index(name="value"), name=name, span=span, **common)
        insert_new(connection, tables.indices, rows)
    if not batch.official.empty:
        insert_new(connection, tables.official_forecasts, records(batch.official.forecasts, **common))
        insert_new(connection, tables.official_watches, records(batch.official.watches, **common))
    peer = batch.geospace.rename_axis("valid_time").reset_index(name="value")
    insert_new(connection, tables.peer_forecasts, records(peer, source="geospace", received=batch.received))
