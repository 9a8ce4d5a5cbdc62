"""The archive of observations, forecasts and alerts."""

from pathlib import Path


def latest_sv_product(home: Path) -> str | None:
    """The JSON of the newest secular variation product, if `home` has an archive that holds one."""
    from geomagd.services.archive import database, reading
    from geomagd.settings import load_settings

    settings = load_settings(home)
    if not (settings.database_url or (home / database.FILE).exists()):
        return None
    with database.read_archive(settings, home) as connection:
        return reading.sv_product(connection)
