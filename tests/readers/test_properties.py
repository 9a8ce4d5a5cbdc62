"""What holds for any input."""

import contextlib
import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomagd.errors import InputError
from geomagd.mainfield.places import read_places
from geomagd.observations.merge import merge
from geomagd.observations.records import WIND, Observations, index_series, wind_table
from geomagd.readers.formats.swpc import read_ephemeris, read_geospace
from geomagd.readers.ranges import RANGES
from geomagd.targets import INDICES
from geomagd.times import HOUR
from tests.readers.samples import EVERY_LAYOUT, T0, as_csv, assert_same, read, table
from tests.readers.test_cases import FOLDER

PIECES = [b"", b"\n", b",", b";", b'"', b" ", b"#", b"-", b"[", b"]", b"{}", b"[]", b"null", b"NaN", b"true"]
PIECES += [b"0", b"1e999", b"1e308", b"-1e308", b"9" * 30, b"0.5", b"\xff", b"\0", b"time", "²٣".encode()]
PIECES += [b"\\ud800", b"dst", b"9999-12-31T23:59:59Z", b"2021-03-14T00:00:07Z"]
EDITS = st.lists(st.tuples(st.integers(0, 999), st.sampled_from(PIECES) | st.binary(max_size=4)), max_size=4)
KEYS = ["time_tag", "time", "dst", "bz", "speed", "active", "source", "x_gse", "HAPI", "parameters", "data"]
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.floats() | st.sampled_from([*KEYS, "2021-03-14T00:00:00", "5"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from([*KEYS, "name"]), inner),
    max_leaves=15,
)


def check_sound(observations):
    wind = observations.wind
    assert wind.dtypes.equals(wind_table().dtypes)
    assert (wind.index[1:] >= (wind.index + wind["span"])[:-1]).all()
    assert (wind["span"] > 0).all()
    assert not (wind.index % 60).any()
    assert not (wind["span"] % 60).any()
    for name in WIND:
        assert wind[name].dropna().between(*RANGES[name]).all()
    for name in ("dst", "kp"):
        assert not (getattr(observations, name).index % INDICES[name].interval).any()


def read_or_refuse(content):
    with contextlib.suppress(InputError):
        check_sound(read(content))


def damaged(content, edits):
    tokens = re.findall(rb"[\w.:-]+|.", content, re.DOTALL)
    for place, piece in edits:
        tokens[place * 7919 % len(tokens)] = piece
    return b"".join(tokens)


@pytest.mark.parametrize("layout", EVERY_LAYOUT)
@given(edits=EDITS)
def test_no_damage_crashes_a_reader(layout, edits):
    read_or_refuse(damaged(EVERY_LAYOUT[layout].encode(), edits))


@given(st.sampled_from(sorted(FOLDER.glob("[!cgp]*"))), EDITS)
def test_no_damage_to_a_users_file_crashes_a_reader(path, edits):
    read_or_refuse(damaged(path.read_bytes(), edits))


@given(st.sampled_from(sorted(FOLDER.glob("places*"))), EDITS)
def test_no_damage_to_a_table_of_places_crashes_its_reader(path, edits):
    with contextlib.suppress(InputError):
        assert np.isfinite(read_places(damaged(path.read_bytes(), edits), 2027).to_numpy()).all()


@given(st.binary(max_size=60), st.sampled_from([b"", b"\x1f\x8b", b"\xff\xfe", b"time,b\n", b"\xcd\xf3\0\1"]))
def test_no_bytes_crash_a_reader(content, start):
    read_or_refuse(start + content)


@given(DOCUMENTS)
def test_no_json_crashes_a_reader(document):
    content = json.dumps(document).encode()
    read_or_refuse(content)
    for reader in (read_ephemeris, read_geospace):
        with contextlib.suppress(InputError):
            reader(content)


@pytest.mark.parametrize("layout", ["rtsw", "header row", "hapi", "ace", "omni", "wdc dst", "gfz text"])
@given(st.floats(0.4, 1))
def test_a_cut_answer_gives_only_values_of_the_whole_one(layout, share):
    whole = EVERY_LAYOUT[layout]
    with contextlib.suppress(InputError):
        cut = read(whole[: round(share * len(whole))])
        assert set(as_csv(cut).split()) <= set(as_csv(read(whole)).split())


@given(
    st.sampled_from([16, 60, 64, 300, HOUR]),
    st.lists(st.tuples(st.sampled_from([1, 1, 1, 2, 7]), st.booleans()), min_size=2, max_size=40),
    st.integers(1, 40),
)
def test_cutting_the_end_off_a_table_leaves_earlier_rows_alone(step, gaps, kept):
    gaps = [(1, True)] * 13 + gaps
    times = step * np.cumsum([gap for gap, _ in gaps])
    rows = [
        (int(time), f"{n + 1 if held else ''},{-n}")
        for n, (time, (_, held)) in enumerate(zip(times, gaps, strict=True))
    ]
    cut = rows[: 13 + kept]
    end = (T0 + cut[-1][0]) // 60 * 60
    assert_same(read(table("b,symh", cut)).between(None, end), read(table("b,symh", rows)).between(None, end))


@st.composite
def observations(draw):
    span = draw(st.sampled_from([60, 300, HOUR]))
    steps = [1] * 3 + draw(st.lists(st.sampled_from([1, 1, 1, 2, 13]), max_size=25))
    times = T0 + span * (np.cumsum(steps) + draw(st.integers(-30, 0)))
    b = draw(
        st.lists(st.integers(1, 99_999).map(lambda n: n / 1000), min_size=len(times), max_size=len(times))
    )
    wind = wind_table(pd.DataFrame({"b": b}, times), span)

    def index(interval, scale):
        count = np.arange(draw(st.sampled_from([0, 3, 40])))
        return index_series(
            pd.Series(scale * (count % 7), T0 + interval * (count + draw(st.integers(-20, 5))))
        )

    symh_span = draw(st.sampled_from([60, 300]))
    symh = index(symh_span, -3)
    return Observations(
        wind,
        {"dst": index(HOUR, -10), "kp": index(3 * HOUR, 1), "symh": symh},
        {"symh": symh_span if len(symh) else 300},
    )


@given(observations())
def test_canonical_csv_reads_back_the_same(original):
    assert_same(read(as_csv(original), frame="l1"), original)


@given(observations(), observations())
def test_merged_rows_never_overlap(one, other):
    merged = merge([one, other])
    check_sound(merged)
    assert set(merged.dst.index) == {*one.dst.index, *other.dst.index}
