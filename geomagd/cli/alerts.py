"""`geomagd alerts`: prove the destinations, and measure the rules."""

import time
from typing import Literal

from cyclopts import App

from geomagd.cli.options import Data, Home, data_folder
from geomagd.errors import GeomagdError, InputError
from geomagd.home import home_folder
from geomagd.progress import track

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


@app.command
def measure(*, split: Literal["test", "validation"] = "test", data: Data = None, home: Home = None) -> None:
    """Score the rules in the settings on past years, storms and real-time data, and print Markdown.

    Parameters
    ----------
    split
        The held-out part of the data folder. Try thresholds on validation.
    """
    from geomagd.models.evaluation.report import markdown_table
    from geomagd.models.outlook.forecaster import load_outlook
    from geomagd.models.serving import catalog, promotions
    from geomagd.services.alerts.measure import run_rules, score_tables
    from geomagd.services.alerts.periods import live_batches, outlooks, scored_periods
    from geomagd.services.alerts.rules import Rules
    from geomagd.settings import load_settings
    from geomagd.targets import TARGETS

    folder = home_folder(home)
    settings = load_settings(folder)
    rules = Rules(settings.alerts, settings.stale_minutes)
    found = scored_periods(data_folder(data, home), split)
    if not found:
        raise InputError(f"{data_folder(data, home)} holds no {split} year or storm")
    models = [
        catalog.load(name, promotions.chosen(folder, name, settings.models)) for name in TARGETS.defaults()
    ]
    outlook = load_outlook(promotions.chosen(folder, "outlook", settings.models))
    outcomes = [
        run_rules(rules, item, live_batches(models, item.observations), outlooks(outlook, item))
        for item in track(found, "Measuring")
    ]
    print(f"# Alerts on {split} data, from {', '.join(model.name for model in models)} and {outlook.name}")
    for title, table in score_tables(outcomes).items():
        print(f"\n## {title}\n\n{markdown_table(table, 1)}", end="")
