import contextlib
import io
import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomagd.errors import InputError
from geomagd.observations.official import watches_in_force
from geomagd.read_options import ReadOptions
from geomagd.readers import NoData
from geomagd.readers.official import read_forecast, read_official, read_watches
from geomagd.times import iso, parse_time

ROWS = [
    ("2024-12-31 06:00:00", 2.0, "observed"),
    ("2024-12-31 09:00:00", 3.0, "estimated"),
    ("2024-12-31 12:00:00", 4.33, "estimated"),
    ("2025-01-01 00:00:00", 6.67, "predicted"),
]
KEYS = ["time_tag", "kp", "observed"]
TABLE = "issued,time,kp\n2024-12-30T22:05Z,2024-12-31T00:00Z,2.33\n2024-12-30T22:05Z,2024-12-31T03:00Z,5\n"


def message(time, code, serial, text):
    header = f"Space Weather Message Code: {code}\r\nSerial Number: {serial}\r\n\r\n"
    return {"product_id": "A", "issue_datetime": f"{time}:07.120", "message": header + text}


def watch(time, code, serial, days):
    text = f"WATCH: Geomagnetic Storm Category G3\r\n\r\nHighest Storm Level Predicted by Day:\r\n{days}"
    return message(time, code, serial, f"{text}\r\n\r\nTHIS SUPERSEDES ANY/ALL PRIOR WATCHES IN EFFECT\r\n")


def cancel(time, code, serial):
    text = f"CANCEL WATCH: Geomagnetic Storm Category G1 Predicted\nCancel Serial Number: {serial}\n"
    return message(time, code, serial + 1, text + "Cancelled Level Predicted:\nJan 02  : G1 (Minor)\n")


MESSAGES = [
    cancel("2025-01-02 08:00", "WATA20", 900),
    cancel("2025-01-01 10:02", "WATA50", 70),
    watch("2025-01-01 10:00", "WATA20", 900, "Jan 01:  None (Below G1)   Jan 02:  G1 (Minor)"),
    message("2024-12-31 01:00", "WARK05", 5, "WARNING: Geomagnetic K-index of 5 expected Jan 01: G1"),
    watch("2024-12-30 12:00", "WATA50", 70, "Dec 31:  G2 (Moderate)   Jan 01:  G3 (Strong)"),
]


def in_force(watches, time):
    return {iso(row.day)[:10]: row.level for row in watches_in_force(watches, parse_time(time)).itertuples()}


@pytest.mark.parametrize(
    "records",
    [
        [KEYS, *([time, f"{kp:.2f}", kind] for time, kp, kind in ROWS)],
        [dict(zip(KEYS, (time.replace(" ", "T"), kp, kind), strict=True)) for time, kp, kind in ROWS],
    ],
)
def test_both_layouts_give_the_windows_that_are_not_over(records):
    content, seen = json.dumps(records).encode(), parse_time("2024-12-31T12:40")
    assert read_forecast(content, seen).to_numpy().tolist() == [
        [seen, parse_time(time), kp] for time, kp, _ in ROWS[2:]
    ]
    with pytest.raises(NoData):
        read_forecast(content, parse_time("2025-01-02"))


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("2024-12-30T11:00", {}),
        ("2024-12-30T13:00", {"2024-12-31": "g2", "2025-01-01": "g3"}),
        ("2025-01-01T00:00", {"2025-01-01": "g3"}),
        ("2025-01-01T11:00", {"2025-01-02": "g1"}),
        ("2025-01-02T09:00", {}),
    ],
)
def test_watches_are_superseded_and_cancelled(time, expected):
    assert in_force(read_watches(json.dumps(MESSAGES).encode()), time) == expected


def test_no_watch_is_no_error_but_one_that_cannot_be_understood_is():
    assert read_watches(json.dumps(MESSAGES[3:4]).encode()).empty
    with pytest.raises(InputError, match="names no day"):
        read_watches(json.dumps([watch("2025-01-01 10:00", "WATA20", 1, "tomorrow")]).encode())
    with pytest.raises(InputError, match="not JSON"):
        read_watches(b"<html>Service unavailable</html>")


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        (TABLE + "Total,,7.33\nSource: SWPC\n").encode(),
        ("A title\r\n" + TABLE.title().replace(",", ";").replace(".", ",")).encode("utf-16"),
        b"Issue time (UTC+9),Valid time (UTC+9),Kp index\n"
        b"2024-12-31 07:05,2024-12-31 09:00,2+\n2024-12-31 07:05,2024-12-31 12:00,5o\n",
        (TABLE + "2024-12-30T22:05Z,2024-12-31T06:00Z,\n" + TABLE).encode(),
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    (tmp_path / "swpc.csv").write_bytes(content)
    assert read_official([tmp_path / "swpc.csv"]).forecasts["kp"].tolist() == [2.33, 5]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("issued", "made", "no header.*line 1 has made, time, kp"),
        (",5\n", ",53\n", "line 3: kp is not a number from 0 to 9"),
        ("T03:00", "T04:00", "line 3: time is not the start"),
        ("2.33", "2,33", "line 2 has 4 cells"),
        ("2024-12-30T22:05Z", "yesterday", "line 2: issued is not a time"),
    ],
)
def test_a_bad_table_is_named_with_its_line(tmp_path, old, new, cause):
    (tmp_path / "swpc.csv").write_text(TABLE.replace(old, new))
    with pytest.raises(InputError, match=f"swpc.csv: {cause}"):
        read_official([tmp_path / "swpc.csv"])


def test_a_table_takes_the_options_that_its_refusals_name_and_may_be_a_workbook(tmp_path):
    path = tmp_path / "swpc.xlsx"
    pd.DataFrame({"issued": ["01/02/2024 07:05"], "time": ["01/02/2024 09:00"], "kp": [2]}).to_excel(path)
    with pytest.raises(InputError, match="--date-order"):
        read_official([path])
    [row] = read_official([path], options=ReadOptions(date_order="dmy", zone="UTC+9")).forecasts.to_numpy()
    assert row.tolist() == [parse_time("2024-01-31T22:05"), parse_time("2024-02-01"), 2]


def test_a_zone_in_the_title_of_a_table_is_not_passed_over(tmp_path):
    (tmp_path / "swpc.csv").write_text("# Times in JST\n" + TABLE.replace("Z", ""))
    with pytest.raises(InputError, match="--zone"):
        read_official([tmp_path / "swpc.csv"])


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo"])
def test_a_data_frame_with_times_of_any_zone(zone):
    frame = pd.read_csv(io.StringIO(TABLE))
    times = {name: pd.to_datetime(frame[name]).dt.tz_convert(zone) for name in ("issued", "time")}
    for given_frame in (frame, frame.assign(**times), frame.assign(**times).set_index("issued")):
        first = read_official([given_frame]).forecasts.iloc[0].tolist()
        assert first == [parse_time("2024-12-30T22:05"), parse_time("2024-12-31"), 2.33]


@given(st.integers(0, 1500), st.integers(0, 40), st.binary(max_size=6))
def test_damaged_answers_give_rows_or_a_clear_error(at, length, junk):
    for read, records in (
        (read_watches, MESSAGES),
        (lambda raw: read_forecast(raw, 1735600000), [KEYS, *ROWS]),
    ):
        content = json.dumps(records).encode()
        with contextlib.suppress(InputError):
            cut = at % len(content)
            assert read(content[:cut] + junk + content[cut + length :]).notna().all(axis=None)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("day", "time", "watches"),
    [
        ("2025_04_17", "2025-04-15T16:00", {"2025-04-16": "g3", "2025-04-17": "g1"}),
        ("2026_08_01", "2026-08-01T07:00", {"2026-08-02": "g2"}),
    ],
)
def test_the_captures(reference, day, time, watches):
    folder = reference / "outlook" / "captures"
    saved = read_official([folder / f"3-day-forecast.{day}.txt", folder / f"alerts.{day}.json"])
    assert in_force(saved.watches, time) == watches
    content = (folder / f"noaa-planetary-k-index-forecast.{day}.json").read_bytes()
    served = read_forecast(content, int(saved.forecasts["issued"][0]))
    assert served["kp"][-17:-1].tolist() == saved.forecasts["kp"][-16:].tolist()
