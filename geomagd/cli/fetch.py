"""`geomagd fetch`."""

from typing import Literal

from geomagd.cli.options import Data, Home, data_folder


def fetch(
    only: Literal["hourly", "storms", "mainfield"] | None = None,
    /,
    *,
    data: Data = None,
    first_year: int = 1998,
    last_year: int | None = None,
    storm_dst: float = -100,
    omni_url: str = "https://spdf.gsfc.nasa.gov/pub/data/omni/low_res_omni",
    hapi_url: str = "https://cdaweb.gsfc.nasa.gov/hapi",
    models_url: str = "https://raw.githubusercontent.com",
    timeout: float = 600,
    home: Home = None,
) -> None:
    """Download the archives that `geomagd train` needs. Run it again to resume or to update.

    Parameters
    ----------
    only
        One part of the data folder. Storms are found in the hourly data, which comes with them.
    first_year
        The first year of solar wind. ACE's data begin in 1998.
    last_year
        The last year of solar wind [default: this year].
    storm_dst
        A storm is where Dst falls to this, in nT.
    omni_url
        The folder of NASA's yearly OMNI2 files.
    hapi_url
        The HAPI server with ACE's solar wind and OMNI's SYM-H.
    models_url
        The host of the pinned copies of the main-field models.
    timeout
        Seconds allowed for each download, of a few megabytes.
    """
    import time

    from geomagd.flows.downloads.training_data import DownloadPlan, fetch_training_data

    plan = DownloadPlan(omni_url, hapi_url, models_url, first_year, last_year, storm_dst, timeout)
    fetch_training_data(data_folder(data, home), plan, time.time, only)
