"""Which spacecraft's record is believed, where it is placed, and when a stand-in shows in the status."""

import json

import numpy as np
import pytest

from geomagd import features
from geomagd.forecasts.status import describe
from geomagd.observations.records import BOW_SHOCK_KM, Flag
from geomagd.readers import read_bytes, read_files
from geomagd.times import HOUR, MINUTE
from tests.flows.conftest import NOW
from tests.flows.rtsw import KILOMETRES
from tests.flows.sky import Sky
from tests.readers.samples import plasma, read, rtsw

NEWEST = NOW - 6 * MINUTE


def fallbacks(observations, cycles):
    windows = features.build(observations, features.issue_times(observations)[-cycles:])
    return ["fallback_source" in status for status in describe(windows, ())[1]]


def test_a_record_that_swpc_calls_wrong_is_never_used_and_a_doubtful_one_only_alone():
    def record(minute, quality, craft="SOLAR1", speed=400):
        return plasma(minute, craft, craft == "SOLAR1", speed=speed) | {"overall_quality": quality}

    records = [record(0, 0), record(1, 1), record(2, 2), record(3, 1), record(4, 2), record(5, None)]
    wind = read(json.dumps([*records, record(3, 0, "IMAP", 410), record(4, 1, "IMAP", 410)])).wind
    np.testing.assert_equal(wind["speed"].to_numpy(), [400, 400, np.nan, 410, 410, 400])
    suspect, fallback = Flag.PLASMA_SUSPECT, Flag.PLASMA_FALLBACK
    assert wind["flags"].tolist() == [0, suspect, suspect, fallback, suspect | fallback, 0]


def test_each_row_of_a_file_gets_the_distance_of_its_own_spacecraft(tmp_path):
    where = [rtsw(0, craft, craft == "SOLAR1", x_gse=km) for craft, km in KILOMETRES.items()]
    (tmp_path / "where").write_text(json.dumps(where))
    wind = [plasma(0), plasma(0, "ACE", False), plasma(1, "ACE", False), plasma(2, "IMAP", False)]
    (tmp_path / "wind").write_text(json.dumps([*wind, plasma(3, "ACE", True)]))
    distance = read_files([tmp_path / "wind", tmp_path / "where"]).wind["distance"] + BOW_SHOCK_KM
    assert distance.tolist() == [KILOMETRES[craft] for craft in ("SOLAR1", "ACE", "IMAP", "ACE")]


def test_ace_as_the_active_spacecraft_has_its_own_distance_and_no_density(feeds, server):
    server.sky = Sky(tidy=True, ace_active=range(NOW - HOUR, NOW))
    wind = feeds.wind().observations.wind
    before, ace = wind.loc[: NOW - HOUR - 1], wind.loc[NOW - HOUR :]
    assert before["density"].notna().all() and ace["density"].isna().all() and ace["speed"].notna().all()
    assert set(ace["flags"]) == {Flag.PLASMA_SUSPECT}
    assert set(ace["distance"]) == {KILOMETRES["ACE"] - BOW_SHOCK_KM}


def test_a_poll_waits_for_the_active_spacecraft_and_single_minutes_raise_no_status(feeds, server):
    server.sky = Sky()
    found = feeds.wind().observations
    assert found.wind.index[-1] == NEWEST
    assert (found.wind["flags"] > 0).mean() > 0.1
    assert not any(fallbacks(found, 600))
    assert not any(fallbacks(read_bytes(server.body("rtsw_mag"), "with the rows that run ahead"), 5))


def test_the_others_take_over_when_the_active_spacecraft_falls_silent(feeds, server):
    silent_from = NEWEST - 11 * MINUTE
    rows = json.loads(server.body("rtsw_mag"))
    cut = np.datetime64(silent_from, "s").astype(str)
    server.serve("rtsw_mag", json.dumps([r for r in rows if not r["active"] or r["time_tag"] < cut]).encode())
    found = feeds.wind().observations
    assert found.wind["bz_gsm"].last_valid_index() == NEWEST
    assert fallbacks(found, 12) == [False] * 9 + [True] * 3


def test_most_polls_parse_only_the_newest_rows_and_a_late_row_is_still_found(feeds, server, clock):
    assert len(feeds.wind().observations.wind) > 1400
    clock.now += MINUTE
    head = feeds.wind().observations.wind
    assert 45 < len(head) < 200 and head.index[-1] == NEWEST + MINUTE
    server.serve("rtsw_mag", json.dumps(json.loads(server.body("rtsw_mag"))[::-1]).encode())
    assert feeds.wind().observations.wind["bz_gsm"].count() > 1400  # a file in another order is read whole
    clock.now += 30 * MINUTE
    assert feeds.wind().observations.wind["speed"].count() > 1400


@pytest.mark.reference
def test_the_october_capture_raises_no_status(reference):
    found = read_files(sorted(reference.glob("feeds/swpc_rtsw/*2026-10-15_thinned.json")))
    assert found.wind["flags"].tail(15).any() and not any(fallbacks(found, 15))
