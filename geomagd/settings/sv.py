"""How the secular variation forecast is kept up to date: the `[sv]` table of the settings."""

from typing import Annotated, Literal

from pydantic import Field

from geomagd.settings.table import Table

RELEASE_PAGES = (
    "https://www.spacecenter.dk/files/magnetic-models/CHAOS-8/",
    "https://zenodo.org/api/records/17225475/versions/latest",
)


class SvSettings(Table):
    source: str | None = None
    """The URL or path of a field model, or empty for the bundled IGRF-14. Unset: the newest CHAOS."""
    release_pages: tuple[Annotated[str, Field(pattern=r"^https?://[\w.-]+(:\d+)?(/\S*)?$")], ...] = (
        RELEASE_PAGES
    )
    """Where releases of CHAOS are listed."""
    method: Literal["blend", "esn"] = "blend"
    cron: str = Field(default="0 6 15 1 *", pattern=r"^[\w*/,-]+( +[\w*/,-]+){4}$")
