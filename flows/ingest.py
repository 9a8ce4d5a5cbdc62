"""The flows that bring solar wind and indices onto the streams."""

from prefect import Flow, flow

from geomagd.feeds import feeds_of
from geomagd.flows.orchestration.runner import once, step, task
from geomagd.flows.orchestration.runtime import current
from geomagd.targets import INDICES

_RETRY_SECONDS = 61  # NOAA asks for a minute between tries


@task()  # its retry is the next minute's run
def fetch_solar_wind() -> None:
    current().source.fetch_wind()


@task(retries=1, delay=_RETRY_SECONDS)
def fetch_history() -> None:
    current().live.fetch_gap()


@task()  # the outlook waits for its first try only
def fetch_kp_history() -> None:
    current().live.fetch_kp_history()


@task(retries=2, delay=_RETRY_SECONDS)
def fetch_product(product: str) -> None:
    current().live.fetch(product)


@task(retries=3)
def publish_features() -> None:
    current().source.publish_features()


@task(retries=3)
def publish_observations() -> None:
    current().source.publish_observations()


@task(retries=3)
def publish_outlook_inputs() -> None:
    current().live.publish_outlook()


@task()
def publish_past_features() -> None:
    current().live.publish_hindcast()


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


@flow(name="hindcast-backfill")
def hindcast_backfill() -> None:
    """After a cold start, publish a cycle for each half hour of the backfilled days, as late."""
    once(lambda: step(publish_past_features))


@flow(name="backfill-kp")
def backfill_kp() -> None:
    """Fetch the months of Kp that the three-day outlook reads."""
    once(lambda: step(fetch_kp_history))


@flow(name="issue-outlook")
def issue_outlook() -> None:
    """Publish the inputs of a three-day outlook."""
    once(lambda: step(publish_outlook_inputs))


def product_flow(product: str) -> Flow:
    """The flow of any product but the solar wind. It is named after its index, or else its feed."""

    def work() -> None:
        step(fetch_product, product)
        step(publish_observations)

    name = product if product in INDICES else feeds_of(product)[0].name.replace("_", "-")
    description = "Fetch an index or another's forecast, and archive what is new or revised."
    return flow(lambda: once(work), name=f"ingest-{name}", description=description)
