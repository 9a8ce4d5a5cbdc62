"""The flows that bring solar wind and indices onto the streams."""

from prefect import flow

from geomagd.flows.orchestration.runner import once, step, task
from geomagd.flows.orchestration.runtime import current

_RETRY_SECONDS = 61  # NOAA asks for a minute between tries


@task()  # its retry is the next minute's run
def fetch_solar_wind() -> None:
    current().source.fetch_wind()


@task(retries=1, delay=_RETRY_SECONDS)
def fetch_history() -> None:
    current().live.fetch_gap()


@task(retries=2, delay=_RETRY_SECONDS)
def fetch_index(name: str) -> None:
    current().live.fetch_index(name)


@task(retries=2, delay=_RETRY_SECONDS)
def fetch_symh() -> None:
    current().live.fetch_symh()


@task(retries=2, delay=_RETRY_SECONDS)
def fetch_geospace_dst() -> None:
    current().live.fetch_peer()


@task(retries=3)
def publish_features() -> None:
    current().source.publish_features()


@task(retries=3)
def publish_observations() -> None:
    current().source.publish_observations()


@flow(name="ingest-solar-wind")
def ingest_solar_wind() -> None:
    """Fetch the newest solar wind, and publish the input window of each new forecast cycle."""

    def work() -> None:
        try:
            step(fetch_solar_wind)
        finally:  # a backfill may have brought cycles even so
            step(publish_features)
            step(publish_observations)

    once(work)


@flow(name="backfill-solar-wind")
def backfill_solar_wind() -> None:
    """Fetch the week before a cold start, or what an outage left out."""
    once(lambda: step(fetch_history))


def _ingest_index(name: str) -> None:
    step(fetch_index, name)
    step(publish_observations)


@flow(name="ingest-dst")
def ingest_dst() -> None:
    """Fetch quick-look Dst, and archive what is new or revised."""
    once(lambda: _ingest_index("dst"))


@flow(name="ingest-kp")
def ingest_kp() -> None:
    """Fetch Kp, and archive what is new or revised."""
    once(lambda: _ingest_index("kp"))


@flow(name="ingest-symh")
def ingest_symh() -> None:
    """Fetch SYM-H, which comes weeks late, to verify past forecasts."""
    once(lambda: step(fetch_symh))


@flow(name="ingest-geospace-dst")
def ingest_geospace_dst() -> None:
    """Fetch SWPC's Geospace forecast, to score it beside ours."""
    once(lambda: step(fetch_geospace_dst))
