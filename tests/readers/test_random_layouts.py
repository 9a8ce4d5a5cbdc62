"""A known table in random ordinary layouts gives the same values or a refusal, never other values."""

import random

import numpy as np
import pandas as pd
import pytest

from geomagd.errors import InputError
from geomagd.mainfield.places import read_places
from geomagd.times import HOUR, parse_time
from tests.readers.samples import read

DATES = [
    {"date": "%Y-%m-%d"},
    {"Date": "%d.%m.%Y"},
    {"Date (dd/mm/yyyy)": "%d/%m/%Y"},
    {"DATE": "%m/%d/%Y"},
    {"Date": "%d-%b-%y"},
    {"YYYY": "%Y", "MM": "%m", "DD": "%d"},
    {"Date": "%d", "Month": "%b", "Year": "%Y"},
    {"yr": "%y", "mo": "%m", "dy": "%d"},
    {"Year": "%Y", "DOY": "%j"},
    {"Year": "%Y", "Kuu": "%m", "Day": "%d"},
]
CLOCKS = [{"hour": "%H"}, {"HH": "%H", "MM": "%M"}, {"Time": "%H:%M"}, {"Hour": "%I:%M %p"}, {"UT": "%H%M"}]
STAMPS = [{"time": "%Y-%m-%dT%H:%M:%S"}, {"Timestamp": "%Y/%m/%d %H:%M"}, {"ts": "%Y%m%d%H%M"}]
ZONES = {"UTC+7": 7, "GMT - 3": -3, "UTC+05:30": 5.5, "Asia/Tokyo": 9, "JST": 9, "local time": 2}
SPELLINGS = {
    "bz_gsm": [("bz_gsm", "", 1), ("Bz (GSM)", "nT", 1), ("BGSM_z", "pT", 1000)],
    "speed": [("speed", "", 1), ("Vsw", "km/s", 1), ("V", "m/s", 1000), ("speed", "mph", 2236.94)],
    "dst": [("Dst", "", 1), ("DST_index", "nT", 1)],
    "kp": [("Kp", "", 1), ("Kp", "", 10), ("Kp*10", "", 10)],
}


def saved(chance, columns, title):
    """`columns` are (name, unit, cells), in the style of one program or another."""
    separator, units_row = chance.choice(",;\t|"), chance.random() < 0.3
    comma = separator == ";" and chance.random() < 0.5

    def spell(cell):
        return cell if isinstance(cell, str) else f"{cell:.10g}".replace(".", "," if comma else ".")

    names = [f"{name} [{unit}]" if unit and not units_row else name for name, unit, _ in columns]
    units = [[unit for _, unit, _ in columns]] if units_row else []
    rows = [names, *units, *zip(*(map(spell, cells) for _, _, cells in columns), strict=True)]
    lines = [chance.choice(["", "# "]) + line for line in title] + [separator.join(row) for row in rows]
    return (
        chance.choice(["\n", "\r\n"])
        .join([*lines, ""])
        .encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))
    )


def wind_layout(chance):
    start = parse_time("2019-01-01") + 3 * HOUR * chance.randrange(8000)
    times = start + HOUR * np.arange(chance.choice([12, 30]))
    thirds = np.repeat([chance.randrange(chance.choice([3, 27])) for _ in times], 3)[: len(times)]
    truth = pd.DataFrame(
        {"bz_gsm": -7.5 + times % 11, "speed": 400.5 + times % 7, "dst": -(times % 97.0)}, times
    )
    truth["kp"] = (thirds / 3).round(2)

    zone = chance.choice([None, None, *ZONES])
    local = pd.to_datetime(times + round(HOUR * ZONES.get(zone, 0)), unit="s")
    clocks = CLOCKS[1:] if zone == "UTC+05:30" else CLOCKS
    parts = chance.choice(
        [[chance.choice(STAMPS)], [chance.choice(DATES), chance.choice(clocks[: -1 if zone else None])]]
    )
    columns = [(name, "", list(local.strftime(form))) for part in parts for name, form in part.items()]
    title = ["Storm, made up"] * chance.randrange(2)
    if zone and chance.random() < 0.5:
        title.append(chance.choice(["All times are {}", "Time zone: {}"]).format(zone))
    elif zone:
        columns[-1] = (columns[-1][0], zone, columns[-1][2])
    measured = [("AE", "", 5 * times % 900), ("kp_forecast", "", times % 9)][: chance.randrange(3)]
    for quantity, spellings in SPELLINGS.items():
        name, unit, factor = chance.choice(spellings)
        measured.append((name, unit, (truth[quantity] * factor).round(0 if factor == 10 else 6)))
    chance.shuffle(measured)
    return truth, saved(chance, columns + measured, title)


def test_wind_in_any_layout_is_right_or_refused():
    refused = 0
    for seed in range(200):
        truth, content = wind_layout(random.Random(seed))
        try:
            found = read(content)
        except InputError as error:
            assert "--" in str(error), seed
            refused += 1
            continue
        assert found.wind.index.tolist() == found.dst.index.tolist() == truth.index.tolist(), seed
        for name in ("bz_gsm", "speed"):
            assert found.wind[name].tolist() == pytest.approx(truth[name].tolist()), seed
        assert found.dst.tolist() == truth["dst"].tolist(), seed
        assert found.kp.to_dict() == truth["kp"].iloc[::3].to_dict(), seed
    assert refused < 130  # half of the layouts are in doubt on purpose: mph, JST, an unknown month


def angle_columns(chance, name, sides, seconds):
    """`seconds` of arc as one of the usual sets of columns."""
    side, sign = [sides[each < 0] for each in seconds], ["-" * (each < 0) for each in seconds]
    d, m, s = zip(
        *((abs(each) // 3600, abs(each) // 60 % 60, abs(each) % 60) for each in seconds), strict=True
    )
    form = chance.choice(
        ["{1}°{2}′{3}″{0}", "{0} {1} {2} {3}", "{4}{1}:{2:02}:{3:02}", "{1}-{2:02}-{3:02}{0}"]
    )
    decimal = [(name, chance.choice(["", "deg"]), [each / 3600 for each in seconds])]
    fractions = [(f"{name}_min", "", m), (f"{name}_sec", "", s)]
    hemisphere = [(chance.choice([f"{name}_hemisphere", "/".join(sides), "side"]), "", side)]
    return chance.choice(
        [
            decimal,
            [(name, "", [form.format(*each) for each in zip(side, d, m, s, sign, strict=True)])],
            [(name, "", [abs(each) / 3600 for each in seconds]), *hemisphere],
            [(f"{name}_deg", "", [f"{a}{b}" for a, b in zip(sign, d, strict=True)]), *fractions],
            [(f"{name}_deg", "", d), *fractions, *hemisphere, *decimal * chance.randrange(2)],
        ]
    )


def test_places_in_any_layout_are_right_or_refused():
    refused = 0
    for seed in range(150):
        chance = random.Random(seed)
        north, east = ([chance.randint(-limit, limit) for _ in range(3)] for limit in (324_000, 648_000))
        days = pd.to_datetime([f"2027-{chance.randint(1, 12)}-{chance.randint(1, 28)}" for _ in range(3)])
        metres = np.array([chance.randrange(4000) for _ in range(3)])
        unit, factor = chance.choice(
            [("m", 1), ("km", 1e-3), ("ft", 1 / 0.3048), ("feet", 1 / 0.3048), ("", 1)]
        )
        groups = [
            angle_columns(chance, chance.choice(["lat", "Latitude"]), "NS", north),
            angle_columns(chance, chance.choice(["lon", "LONG"]), "EW", east),
            [(chance.choice(["height", "Elev", "h"]), unit, metres * factor)],
            [(name, "", list(days.strftime(form))) for name, form in chance.choice(DATES).items()],
            [("name", "", ["Ås", "Cape Town", "P 3"])],
        ]
        chance.shuffle(groups)
        content = saved(
            chance, [column for group in groups for column in group], ["Survey"] * chance.randrange(2)
        )
        try:
            found = read_places(content, 2000)
        except InputError as error:
            assert "--" in str(error), seed
            refused += 1
            continue
        truth = [
            np.array(north) / 3600,
            np.array(east) / 3600,
            metres / 1000,
            2027 + (days.day_of_year - 1) / 365,
        ]
        np.testing.assert_allclose(found.to_numpy().T, truth, atol=1e-6, rtol=0, err_msg=str(seed))
    assert refused < 60  # a third are in doubt on purpose: no unit of height, an unknown month
