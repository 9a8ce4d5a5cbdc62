"""`/api/v1/sv`: the secular variation product, and the field that it gives at a place."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Literal

import pandas as pd
from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response
from pydantic import Field

from geomagd.errors import InputError
from geomagd.mainfield.years import decimal_year, parse_year
from geomagd.services.archive import reading
from geomagd.services.web import sv_schemas
from geomagd.services.web.answers import ALSO_CSV, Formatted, Parameters, table_answer
from geomagd.services.web.backend import AppBackend, Backend
from geomagd.times import iso

if TYPE_CHECKING:
    from geomagd.models.sv.product import Product

router = APIRouter(prefix="/sv")

MAX_PLACES = 5000
MAX_BYTES = 512 * 1024
_SUFFIXES = {"shc": "shc", "wmm": "COF", "candidate": "cof", "json": "json"}
_CSV_BODY = {"requestBody": {"required": True, "content": {"text/csv": {"schema": {"type": "string"}}}}}


class ProductQuery(Parameters):
    product: str | None = Field(
        None, max_length=80, description="An id from `sv/products`. Default: the newest."
    )


class CoefficientQuery(ProductQuery):
    format: Literal["shc", "wmm", "candidate", "json"] = "shc"


class DateQuery(Formatted, ProductQuery):
    date: str | None = Field(None, max_length=40, description="ISO 8601 or a decimal year. Default: now.")

    def year(self, now: float) -> float:
        return decimal_year(now) if self.date is None else parse_year(self.date)


class PlaceQuery(DateQuery):
    latitude: float = Field(description="Geodetic, in degrees north.")
    longitude: float = Field(description="In degrees east.")
    height_km: float = Field(0, description="Above the WGS 84 ellipsoid.")


def archived_product(backend: Backend, identity: str | None = None) -> "Product":
    """The product with this id, or the newest."""
    from geomagd.models.sv.product import Product

    with backend.engine.connect() as connection:
        content = reading.sv_product(connection, identity)
    if content is None and identity is not None:
        raise HTTPException(404, "the archive has no product with that id: /api/v1/sv/products lists them")
    if content is None:
        raise HTTPException(404, "no secular variation forecast has been archived yet")
    try:
        return Product.from_json(content)
    except InputError as error:
        raise HTTPException(503, f"the archive's product is {error}") from None


@router.get("")
def sv_product(backend: AppBackend, asked: Annotated[ProductQuery, Query()]) -> sv_schemas.SvSummary:
    """A product: its origin, the age of its data, the score of the one before, and its dipole by year."""
    return sv_schemas.SvSummary(**archived_product(backend, asked.product).summary(backend.clock()))


@router.get("/products")
def sv_products(backend: AppBackend, _: Annotated[Parameters, Query()]) -> sv_schemas.SvProducts:
    """Every product that has been published, newest first."""
    with backend.engine.connect() as connection:
        stored = reading.sv_products(connection)
    listed = []
    for identity, published in zip(stored["id"], stored["published"], strict=True):
        with suppress(HTTPException):  # such as a newer release's, which must not hide the others
            summary = archived_product(backend, identity).summary(backend.clock())
            listed.append(sv_schemas.SvListed(**summary, published=iso(published)))
    return sv_schemas.SvProducts(products=listed)


@router.get("/coefficients", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def sv_coefficients(backend: AppBackend, asked: Annotated[CoefficientQuery, Query()]) -> Response:
    """A product as a file that other software loads."""
    from geomagd.models.sv.formats import product_text

    product = archived_product(backend, asked.product)
    name = f"geomagd-{asked.format}-{product.origin:.0f}.{_SUFFIXES[asked.format]}"
    return Response(
        product_text(product, asked.format),
        media_type="application/json" if asked.format == "json" else "text/plain",
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )


@router.get("/field", response_model=sv_schemas.FieldAtPlaces, responses=ALSO_CSV)
def field_at_place(backend: AppBackend, asked: Annotated[PlaceQuery, Query()]) -> Response:
    """The main field at one place and date, with its yearly change and the uncertainty of both."""
    place = asked.model_dump(include={"latitude", "longitude", "height_km"})
    return _field(backend, asked, pd.DataFrame([place | {"year": asked.year(backend.clock())}]))


@router.post("/field", response_model=sv_schemas.FieldAtPlaces, responses=ALSO_CSV, openapi_extra=_CSV_BODY)
async def field_at_places(
    request: Request, backend: AppBackend, asked: Annotated[DateQuery, Query()]
) -> Response:
    """The same for a CSV of up to 5,000 rows: `latitude`, `longitude`, optionally `height_km` and `date`."""
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BYTES:
            raise HTTPException(413, f"the table is larger than the limit of {MAX_BYTES // 1024} kB")
    return await run_in_threadpool(_table_of_places, backend, asked, body)


def _table_of_places(backend: Backend, asked: DateQuery, body: bytes) -> Response:
    from geomagd.mainfield.places import read_places

    notes: list[str] = []
    places = read_places(body, asked.year(backend.clock()), None, notes.append, year_given=bool(asked.date))
    if len(places) > MAX_PLACES:
        raise InputError(f"a request may have {MAX_PLACES:,} places; `geomagd sv field` takes more")
    return _field(backend, asked, places, notes)


def _field(
    backend: Backend, asked: DateQuery, places: pd.DataFrame, notes: list[str] | None = None
) -> Response:
    from geomagd.models.sv.field import field_at

    product = archived_product(backend, asked.product)
    table = field_at(product, *(places[name] for name in ("latitude", "longitude", "height_km", "year")))
    head = {"product": product.id, "status": product.summary(backend.clock())["status"]}
    return table_answer(asked, head | ({"notes": notes} if notes else {}), "places", table.round(5))
