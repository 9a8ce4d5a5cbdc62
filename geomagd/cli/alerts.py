"""`geomagd alerts`: prove the destinations, and measure the rules."""

import time

from cyclopts import App

from geomagd.cli.options import Home, home_folder
from geomagd.errors import GeomagdError, InputError

app = App(name="alerts", help="Prove the alert destinations, and measure the alert rules.")


@app.command
def test(*, home: Home = None) -> None:
    """Send a test message to every destination in the settings, and print how each fared."""
    from concurrent.futures import ThreadPoolExecutor

    from geomagd.services.alerts.destinations import destinations
    from geomagd.settings import FILE, load_settings
    from geomagd.times import iso

    settings = load_settings(home_folder(home)).alerts
    found = destinations(settings)
    if not found:
        raise InputError(f'no destination: put urls = ["…"] under [alerts] in {home_folder(home) / FILE}')
    body = (
        f"A test from {settings.sender} at {iso(time.time())}. Alerts will arrive here. No action is needed."
    )
    with ThreadPoolExecutor(len(found)) as pool:
        errors = list(pool.map(lambda to: to.send("TEST: geomagd alerts", body, "info"), found))
    for number, (destination, error) in enumerate(zip(found, errors, strict=True), 1):
        print(f"{number} {destination.label}: {f'failed: {error}' if error else 'delivered'}")
    if any(errors):
        raise GeomagdError(f"{sum(map(bool, errors))} of {len(found)} destinations failed")
