"""SWPC's real-time files, as untidy and as large as the real ones.

Three spacecraft are mixed, newest first. The inactive ones run two minutes ahead. The active one misses
single minutes, and now and then sends -9999 or a bare NaN. ACE's density is a ninth of the truth.
"""

import json
import zlib
from functools import lru_cache

import numpy as np

from geomagd.times import DAY, HOUR, MINUTE, iso

LATENCY = 5 * MINUTE
LEAD = 2 * MINUTE
KILOMETRES = {"SOLAR1": 1_580_000, "ACE": 1_410_000, "IMAP": 1_570_000}
_AXES = [f"{axis}_{frame}" for frame in ("gse", "gsm") for axis in "xyz"]
_PLASMA_FLAGS = ("convergence", "data", "error_count", "processing", "range", "sample_count", "telemetry")


def _field(row, craft, spoilt):
    bz = None if spoilt else round(row.bz + (craft == "ACE"), 2)
    record = dict.fromkeys(("range", "scale", "sensitivity")) | {"manual_mode": False, "sample_size": 60}
    record["bt"] = row.b
    for frame in ("gse", "gsm"):
        record |= {f"bx_{frame}": row.bx, f"by_{frame}": row.by, f"bz_{frame}": bz}
        record |= {f"theta_{frame}": 14.24, f"phi_{frame}": 312.91}
    return record | {"max_telemetry_flag": 0, "max_data_flag": -9999}


def _plasma(row, craft, spoilt):
    speed, density = (row.speed + 16, row.density / 9) if craft == "ACE" else (row.speed, row.density)
    moments = {"speed": speed, "temperature": row.temperature, "density": density}
    if spoilt:
        moments = dict.fromkeys(moments, -9999 if row.Index % 120 else np.nan)
    moments |= {f"v{axis}": None for axis in _AXES} | {"sample_size": 1}
    if craft == "SOLAR1" and not spoilt:
        moments |= {"vx_gse": -speed, "vx_gsm": -speed}
    record = {f"proton_{name}": value and round(value, 2) for name, value in moments.items()}
    return (
        record
        | {f"alpha_{name}": None for name in moments}
        | {f"max_{name}_flag": 0 for name in _PLASMA_FLAGS}
    )


_FILES = {"bz": (_field, 1), "speed": (_plasma, 12)}
"""The layout of a record, and the active craft's missing minutes in a hundred."""


@lru_cache(maxsize=64)
def _hour(sky, key, hour):
    """Minute → the JSON of its active record, and of the others."""
    (layout, missing), minutes = _FILES[key], {}
    for row in sky.wind(np.arange(hour, hour + HOUR, MINUTE)).dropna(subset=key).itertuples():
        chosen, texts = "ACE" if row.Index in sky.ace_active else "SOLAR1", ([], [])
        luck = 99 if sky.tidy else zlib.crc32(f"{key}{row.Index}".encode()) % 100
        for craft in KILOMETRES:
            active = craft == chosen
            if (active and luck < missing) or (craft == "IMAP" and row.Index % DAY >= DAY / 2):
                continue
            stamp = iso(row.Index + 8 * (craft == "IMAP"))[:-1]
            record = {"time_tag": stamp, "active": active, "source": craft}
            record |= layout(row, craft, spoilt=active and luck == missing) | {"overall_quality": 0}
            texts[not active].append(json.dumps(record))
        minutes[row.Index] = texts
    return minutes


def _file(key, sky, now):
    records, lead = [], 0 if sky.tidy else LEAD
    for hour in range((now - DAY) // HOUR * HOUR, now, HOUR):
        for minute, (active, others) in _hour(sky, key, hour).items():
            if now - DAY <= minute < now - LATENCY + lead:
                records += others + active * (minute < now - LATENCY)
    return "[" + ", ".join(reversed(records)) + "]"


def field_file(sky, now, *_):
    return _file("bz", sky, now)


def plasma_file(sky, now, *_):
    return _file("speed", sky, now)


def ephemeris(sky, now, *_):
    return [
        {"time_tag": iso(hour)[:-1], "active": craft == "SOLAR1", "source": craft, "cadence": 3600}
        | {f"{kind}{axis}": None for kind in ("", "v") for axis in _AXES}
        | {"x_gse": x}
        for hour in range(now // HOUR * HOUR, now - 30 * DAY, -HOUR)
        for craft, x in KILOMETRES.items()
    ]
