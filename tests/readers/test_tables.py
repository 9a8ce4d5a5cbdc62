"""Tables as users save them: the same result as the clean file, or a message that settles the doubt."""

import io
import re
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from geomagd.errors import InputError
from geomagd.observations.records import DISTANCE
from geomagd.targets import INDICES, KP
from geomagd.times import DAY, HOUR, parse_time
from tests.readers.samples import CLEAN, T0, as_csv, assert_same, read, table

HEADER, *ROWS = CLEAN.splitlines()
BODY = "\n".join(ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def stamped(spelling, hours=0, header="time"):
    def spell(match):
        return (pd.Timestamp(match[0]) + pd.Timedelta(hours=hours)).strftime(spelling)

    return re.sub(r"(?m)^2021\S{16}", spell, CLEAN).replace("time", header)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Mesures à L1\n" + CLEAN.replace("density", "density (cm³)")).encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("117417", "117.417").replace("1012,5", "1.012,5"),
    "thousands commas": CLEAN.replace("117417", '"117,417"'),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": stamped("%Y-%m-%d %H:%M").replace(",,", ",NaN,").replace(",", "   "),
    "titles and totals": f"Storm, March\nsep=,\n\n{HEADER}\n\n{BODY}\n,,,\nTotal,24.75\nSource: me, 2021",
    "commented header": f"# notes\n# {CLEAN}",
    "joined files": f"{HEADER}\n{ROWS[0]}\n{CLEAN}",
    "unsorted": "\n".join([HEADER, *ROWS[::-1]]),
    "trailing separators": f"{HEADER}\n" + BODY.replace("\n", ",,\n"),
    "aliases": f"Date/Time (UTC),|B| [nT],IMF Bz (GSM) nT,Vsw (km/s),Np (cm⁻³),Tp / K,Dst Index,KP\n{BODY}",
    "units row": f"{HEADER}\nUTC,nT,nT,km/s,1/cm^3,K,nT,\n{BODY}",
    "system in the title": "Field in GSM\n" + CLEAN.replace("bz_gsm", "Bz"),
    "minus signs and units": CLEAN.replace(",-", ",−").replace("450,", "450 km/s,"),
    "kp in thirds": CLEAN.replace("3.33", "3+").replace(",0\n", ",0o\n"),
    "kp in tenths": CLEAN.replace("3.33", "33"),
    "unnamed index": CLEAN.removeprefix("time"),
    "offset": stamped("%Y-%m-%dT%H:%M:%S.000+05:00", 5),
    "offset in the header": stamped("%Y-%m-%d %H:%M", -3, "time (UTC-3)"),
    "day first": stamped("%d/%m/%Y %H:%M"),
    "month first": stamped("%m/%d/%Y %I:%M:%S %p"),
    "month names": stamped('"%a, %d %b %Y %H:%M:%S GMT"'),
    "short year": stamped("%d-%b-%y %H:%M"),
    "compact": stamped("%Y%m%d%H%M"),
    "day of year": stamped("%Y-%jT%H:%MZ"),
    "date and time": stamped("%d.%m.%Y,%H:%M", header="Date,Time"),
    "date and hour": stamped("%Y-%m-%d,%H", header="date,hour"),
    "date and HHMM": stamped("%Y-%m-%d,%H%M", header="date,time"),
    "calendar columns": stamped("%Y,%m,%d,%H", header="year,month,day,hour"),
    "middle stamps": stamped("%Y-%m-%dT%H:30"),
    "unix time": re.sub(r"(?m)^2021\S{16}", lambda match: str(1000 * parse_time(match[0])), CLEAN),
    "day numbers": re.sub(
        r"(?m)^2021\S{16}", lambda match: f"{parse_time(match[0]) / DAY + 25569:.6f}", CLEAN
    ),
    "json": pd.read_csv(io.StringIO(CLEAN)).to_json(orient="records"),
    "json lines": pd.read_csv(io.StringIO(CLEAN)).to_json(orient="records", lines=True),
}
SETTLED = {
    "--coordinates": (CLEAN.replace("bz_gsm", "bz"), {"coordinates": "gsm"}),
    "--date-order": (stamped("%y/%m/%d %H:%M"), {"date_order": "ymd"}),
    "--zone": (stamped("%Y-%m-%d %H:%M", 1, "time (CET)"), {"zone": "Europe/Oslo"}),
    "--columns": (BODY, {"columns": HEADER}),
}


def test_the_clean_file():
    observations = read(CLEAN)
    assert observations.wind.loc[T0, ["b", "bz_gsm", "speed", "span"]].tolist() == [9, 2.25, 460.5, HOUR]
    assert observations.dst.tolist() == [-20, -35, -589]
    assert observations.kp.to_dict() == {T0 - 3 * HOUR: 3.33, T0: 0}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table_saved_another_way(name):
    assert_same(read(SAME[name]), read(CLEAN))


@pytest.mark.parametrize("option", SETTLED)
def test_a_doubt_is_refused_with_the_option_that_settles_it(option):
    text, options = SETTLED[option]
    with pytest.raises(InputError, match=option):
        read(text)
    assert_same(read(text, **options), read(CLEAN))


def test_day_and_month_and_decimal_marks_are_never_guessed():
    text = 'time,temperature\n01/02/2021 00:00,"80,500"\n'
    with pytest.raises(InputError, match=r"01/02/2021.*--date-order"):
        read(text)
    with pytest.raises(InputError, match=r"line 2.*80,500.*--decimal"):
        read(text, date_order="mdy")
    wind = read(text, date_order="mdy", decimal="point").wind
    assert wind["temperature"].to_dict() == {parse_time("2021-01-02"): 80500}


def test_a_workbook():
    rows = pd.read_csv(io.StringIO(CLEAN), parse_dates=["time"])
    rows["time"] = rows["time"].dt.tz_localize(None)
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as book:
        pd.DataFrame({"About": ["a storm"]}).to_excel(book, sheet_name="notes")
        rows.drop(columns="dst").to_excel(book, sheet_name="wind", startrow=2, startcol=1, index=False)
        rows[["time", "dst"]].to_excel(book, sheet_name="dst", index=False)
    assert_same(read(file.getvalue()), read(CLEAN))
    with pytest.raises(InputError, match="damaged workbook"):
        read(file.getvalue()[:-30])


def test_the_machines_time_zone_does_not_matter(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XYZ-9")
        time.tzset()
        naive = [read(stamped(spelling)) for spelling in ("%Y-%m-%d %H:%M", "%d %B %Y %H:%M")]
    time.tzset()
    for each in naive:
        assert_same(each, read(CLEAN))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("8.5", "about 8"), "line 3, column 'b': 'about 8' is not a number"),
        (CLEAN.replace("03-13T23", "13-33T23"), "line 3: '2021-13-33T23:00:00Z' is not a time"),
        (CLEAN.replace("8.5", "8,5"), "line 3 has 9 cells under a header of 8"),
        (CLEAN.replace("7.25", "7,25"), "line 2 has 9 cells under a header of 8"),
        (CLEAN.replace("8.5", '"8.5'), "broken quotes"),
        (CLEAN.replace("speed", "speed (mph)"), "unit of the column 'speed .mph.'"),
        (CLEAN.replace("density", "speed"), "both give speed"),
        (CLEAN.replace("bz_gsm", "bz_gse"), "needs both By and Bz"),
        (table("dst", [(DAY * day, -day) for day in range(5)]), "daily means"),
        (table("dst", [(60 * minute, -minute) for minute in range(5)]), "not the index"),
        (table("kp", [(HOUR + 3 * HOUR * window, 2) for window in range(5)]), "--zone or --stamps"),
        (b"PK\x03\x04....", "zip archive"),
        (bytes(range(256)), "neither text"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_bad_input_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_units_are_converted_and_gse_is_rotated():
    header = "speed (m/s),density [m^-3],T (eV),by_gse,bz_gse"
    row = read(table(header, [(0, "4e5,5e6,10,3,4")])).wind.iloc[0]
    assert [row.speed, row.density, row.temperature] == pytest.approx([400, 5, 116045.18])
    assert np.hypot(row.by_gsm, row.bz_gsm) == pytest.approx(5, abs=0.001)
    assert row.bz_gsm > 4.5
    assert_same(
        read(table("by,bz", [(0, "3,4")]), coordinates="gse"), read(table("by_gse,bz_gse", [(0, "3,4")]))
    )


def test_extremes_pass_while_fills_and_impossible_values_do_not():
    rows = [
        (0, "120,-110,2400,0.02,9"),
        (HOUR, "9999.99,-999.9,99999.9,0,9"),
        (3 * HOUR, "-5,1e31,4e5,-1,12"),
    ]
    notes = []
    observations = read(table("b,bz_gsm,speed,density,kp", rows), notes)
    values = observations.wind[["b", "bz_gsm", "speed", "density"]].to_numpy()
    assert values[0].tolist() == [120, -110, 2400, 0.02]
    assert np.isnan(values[1:]).all()
    assert observations.kp.tolist() == [9]
    assert any("1 of 3 values of speed, such as 400000" in note for note in notes)


@pytest.mark.parametrize(
    ("step", "frame", "expected"), [(300, None, "l1"), (HOUR, None, "earth"), (300, "earth", "earth")]
)
def test_the_frame_follows_the_cadence_and_is_told(step, frame, expected):
    notes = []
    wind = read(table("b", [(step * row, 5) for row in range(3)]), notes, frame=frame).wind
    assert set(wind["distance"]) == {DISTANCE[expected]}
    assert f"at {expected}" in notes[0].lower()


@pytest.mark.parametrize(
    ("minutes", "spans"),
    [
        ([0, 10, 25, 30], [5] * 4),
        ([0], [60]),
        ([7], [1]),
        ([0, 2880], [60, 60]),
        ([*range(0, 840, 60), 840, 841], [60] * 14 + [1, 1]),
        ([*range(15), *range(60, 540, 60)], [1] * 15 + [60] * 8),
        ([*range(15), *range(16, 40, 2)], [1] * 27),
    ],
)
def test_cadence(minutes, spans):
    assert (read(table("b", [(60 * minute, 5) for minute in minutes])).wind["span"] // 60).tolist() == spans


def test_stated_cadence_and_end_stamps():
    wind = read(table("b", [(300, 5), (900, 6)]), cadence="5min", stamps="end").wind
    assert wind["span"].to_dict() == {T0: 300, T0 + 600: 300}


@pytest.mark.parametrize("repeated", [True, False])
def test_indices_keep_their_own_intervals(repeated):
    def cells(minute):
        symh = -(minute // 5) if repeated or minute % 5 == 0 else ""
        return f"5,{-(minute // 60) if repeated or minute % 60 == 0 else ''},{symh}"

    observations = read(table("b,dst,symh", [(60 * minute, cells(minute)) for minute in range(90)]))
    assert observations.dst.to_dict() == {T0: 0, T0 + HOUR: -1}
    assert observations.symh.to_dict() == {T0 + 300 * n: -n for n in range(18)}
    assert observations.spans["symh"] == 300


def test_empty_wind_rows_are_kept_but_rows_for_an_index_alone_are_not():
    rows = [
        (-2 * HOUR, ",-1"),
        (-HOUR, ",-2"),
        (0, ",-3"),
        (300, "5,"),
        (600, "6,"),
        (900, ","),
        (HOUR, ",-4"),
    ]
    observations = read(table("b,dst", rows))
    assert observations.wind["span"].to_dict() == {T0 + offset: 300 for offset in (0, 300, 600, 900)}
    assert len(observations.dst) == 4


def test_an_index_that_is_added_at_run_time_is_read_by_its_name(monkeypatch):
    text = table("speed,made_up", [(0, "400,3"), (HOUR, "410,3"), (2 * HOUR, "420,-1"), (4 * HOUR, "430,70")])
    assert "made_up" not in read(text).indices
    index = replace(KP, name="made_up", label="Made-up", interval=2 * HOUR, limits=(0, 100))
    monkeypatch.setitem(INDICES, index.name, index)
    assert read(text).indices["made_up"].to_dict() == {T0: 3, T0 + 4 * HOUR: 70}
    assert_same(read(as_csv(read(text))), read(text))
