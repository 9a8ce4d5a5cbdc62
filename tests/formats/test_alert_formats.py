"""The rules carry on from the state that each release stored, and repeat nothing."""

import json
from pathlib import Path

from sqlalchemy import insert

from geomagd.services.alerts import store
from geomagd.services.alerts.tables import states
from geomagd.times import HOUR
from tests.builders import START
from tests.services.alerts.builders import CALM, INTENSE, batch
from tests.services.alerts.conftest import site
from tests.services.alerts.test_kinds import everything

__all__ = ["site"]

VERSION_1 = {
    "exercise": False,
    "version": 1,
    "time": START,
    "seen": START,
    "episodes": {
        "storm": {
            "peak": "intense",
            "messages": [{"id": "20200301T000000Z-storm-intense", "issue_time": START}],
            "calm": {"intense": 0, "moderate": 0},
            "ends": None,
        }
    },
}


def restore(site, content):
    site.ask(
        lambda connection: connection.execute(
            insert(states), {"run": "live", "updated": 0, "content": content}
        )
    )


def test_a_storm_of_version_1_gets_its_all_clear(site):
    restore(site, json.dumps(VERSION_1))
    site.alerter().handle(batch([INTENSE, *[CALM] * 5], "live", start=START + HOUR))
    (cleared,) = site.ask(store.history, False, 0, 2**40)
    assert (cleared["action"], cleared["episode"]) == ("all_clear", "20200301T000000Z-storm-intense")


def test_what_version_2_announced_is_not_announced_again(site):
    restore(site, (Path(__file__).with_name("alerts") / "state-2.json").read_text())
    everything(site.alerter())
    assert not site.ask(store.history, False, 0, 2**40, None, None)
    assert len(site.ask(store.read_state, "live").expectations) == 2
