"""Real answers and files: each converts, with a value checked against its text, or is refused."""

import json
import tarfile

import numpy as np
import pandas as pd
import pytest

from geomagd.errors import InputError
from geomagd.observations.records import WIND
from geomagd.readers import NoData, read_bytes, read_files
from geomagd.readers.gsm import gse_to_gsm
from geomagd.times import parse_time
from tests.readers.samples import as_csv, assert_same, read

pytestmark = pytest.mark.reference

REFUSED = {
    "no_data": "No data",
    "info": "no data",
    "geospace": "model output",
    "k_index_1m": "running estimate",
    "ephemerides": "only positions",
    "polls": "tar archive",
}
SPOTS = [
    ("gfz/Kp_ap*", "kp", "2024-02-13T15:00", 2.667),
    ("gfz/api_Kp*", "kp", "2026-10-01T21:00", 1.667),
    ("gfz/Hp30*", "hp30", "2025-06-19T00:30", 2.333),
    ("iswa_hapi/dst*", "dst", "2026-09-09T14:00", -15),
    ("iswa_hapi/*mag*", "bz_gsm", "2026-09-09T15:34", 0.99),
    ("iswa_hapi/*plasma*", "speed", "2026-09-09T15:35", 455.6),
    ("kyoto_dst_wdc/dst2302*", "dst", "2023-02-28T01:00", -100),
    ("kyoto_dst_wdc/dst2304*", "dst", "2023-04-21T01:00", 12),
    ("kyoto_dst_wdc/dst_2000*", "dst", "2000-01-01T00:00", -46),
    ("kyoto_dst_wdc/*.html", "dst", "1957-01-02T21:00", -65),
    ("omni/omni2*", "bz_gsm", "2020-01-01T01:00", 0.8),
    ("omni/omni_min*", "symh", "2020-01-01T00:00", -6),
    ("swpc_ace_text/2009*mag*", "bz_gsm", "2009-01-01T00:05", -1.3),
    ("swpc_ace_text/2009*swepam*", "temperature", "2009-01-01T00:01", 213000),
    ("swpc_kp/*legacy*", "kp", "2023-09-30T03:00", 2.33),
    ("swpc_kp/noaa*10-15*", "kp", "2026-10-15T12:00", 2.67),
    ("swpc_kyoto_dst/*legacy*", "dst", "2022-07-21T01:00", 10),
    ("swpc_kyoto_dst/*broken*", "dst", "2026-06-27T10:00", -4),
    ("swpc_legacy_solar_wind/mag*01-19*", "bz_gsm", "2026-01-19T23:08", 57.73),
    ("swpc_legacy_solar_wind/*broken*", "speed", "2026-06-27T11:57", 527.8),
    ("swpc_propagated/*mag*", "by_gsm", "2026-08-12T23:17", 3.22),
    ("swpc_propagated/*11-04*", "vx", "2026-11-04T21:20", -385.6),
    ("swpc_rtsw/*full*", "bz_gsm", "2024-04-24T23:35", 1.83),
    ("swpc_rtsw/*wind*oldest*", "density", "2026-07-02T10:16", 4.38),
]


def test_every_capture_converts_and_reads_back_or_is_refused_with_its_cause(reference):
    paths = sorted(reference.glob("feeds/*/*"))
    assert len(paths) > 50
    for path in paths:
        if cause := next((cause for word, cause in REFUSED.items() if word in path.name), None):
            with pytest.raises(InputError, match=cause):
                read_files([path])
        else:
            text = as_csv(read_files([path]))
            assert text.count("\n") > 3
            assert as_csv(read(text)) == text


@pytest.mark.parametrize(("pattern", "name", "time", "value"), SPOTS)
def test_spot_values(reference, pattern, name, time, value):
    [path] = reference.glob(f"feeds/{pattern}")
    observations = read_files([path])
    assert (observations.wind[name] if name in WIND else observations.indices[name])[
        parse_time(time)
    ] == value


def test_every_poll_of_the_retired_files(reference):
    rows, empty = [], 0
    with tarfile.open(next(reference.glob("feeds/*/polls*"))) as polls:
        for member in polls:
            if member.name.endswith(".json"):
                content = polls.extractfile(member).read()
                try:
                    rows.append(
                        len(read_bytes(content, member.name).wind) + 1 - len(json.loads(content)["noaa"])
                    )
                except NoData:
                    empty += 1
    assert (len(rows), set(rows), empty) == (681, {0}, 10)


def test_the_originals_agree_with_the_hourly_table(reference):
    hourly = read_files(sorted(reference.glob("hourly/omni*")))
    omni = read_files(sorted(reference.glob("originals/omni2/*"))).between(None, parse_time("2018-01-01"))
    pd.testing.assert_frame_equal(omni.wind, hourly.wind.loc[omni.wind.index])
    assert omni.kp.equals(hourly.kp[omni.kp.index])
    kyoto = read_files([reference / "originals/kyoto/dst_wdc.txt.gz"]).dst
    assert kyoto.equals(hourly.dst[kyoto.index])


def test_a_storm_with_hourly_indices_reads_back_the_same(reference):
    merged = read_files([reference / "storms/105.csv.gz", reference / "originals/omni2/omni2_2006.dat.gz"])
    assert (len(merged.wind), len(merged.dst)) == (3167, 8760)
    assert_same(read(as_csv(merged)), merged)


def test_the_rotation_agrees_with_swpcs_own(reference):
    for path in reference.glob("feeds/swpc_rtsw/rtsw_mag*"):
        rows = pd.read_json(path).dropna(subset="bz_gsm").query("source != 'ACE'")  # its own pairs are coarse
        times = np.array([parse_time(stamp) for stamp in rows["time_tag"]])
        y, z = gse_to_gsm(times, rows["by_gse"], rows["bz_gse"])
        difference = np.hypot(y - rows["by_gsm"], z - rows["bz_gsm"])
        assert difference.median() < 0.02  # SWPC rounds to 0.01 nT
        assert difference.quantile(0.95) < 0.1
