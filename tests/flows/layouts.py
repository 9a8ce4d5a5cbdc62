"""Synthetic measurements, and the layouts in which the providers serve them."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomagd.times import DAY, HOUR, MINUTE, iso, iso_array

LATENCY = 5 * MINUTE
SPACECRAFT_KM = 1_580_000


@dataclass(frozen=True)
class Sky:
    """Gently varying quiet conditions, as functions of time alone. A storm starts at `storm`, if given."""

    storm: float = np.inf

    def wind(self, times):
        wave, hit = np.sin(times / 7000), times >= self.storm
        by, bz = 3 * np.cos(times / 7000), np.where(hit, -25, 0) + 2 * wave
        speed = np.where(hit, 750, 420) + 15 * wave
        columns = {"b": np.sqrt(4 + by**2 + bz**2), "bx": 2.0, "by": by, "bz": bz, "speed": speed}
        columns |= {"density": np.where(hit, 18, 5) + wave, "temperature": np.where(hit, 4e5, 8e4)}
        return pd.DataFrame(columns, index=times).round(2)

    def dst(self, times):
        return np.rint(-10 + 5 * np.sin(times / 40000) - 35 * np.clip((times - self.storm) / HOUR - 1, 0, 6))

    def kp(self, times):
        return np.where(times >= self.storm, 8.0, np.round(1 + times // (3 * HOUR) % 4 / 3, 2))


def _steps(start, end, step):
    """The multiples of `step` in [start, end)."""
    return np.arange(-(-start // step) * step, end, step)


def _minutes(sky, start, end):
    times = _steps(start, end, MINUTE)
    return zip(iso_array(times).tolist(), sky.wind(times).itertuples(), strict=True)


def _rtsw(values):
    def layout(sky, now, *_):
        rows = []
        for stamp, row in _minutes(sky, now - DAY, now - LATENCY):
            rows.append({"time_tag": stamp[:-1], "active": True, "source": "SOLAR1"} | values(row))
            if row.Index % (10 * MINUTE) == 0:
                other = values(row._replace(bz=row.bz + 1, speed=row.speed + 16, density=row.density / 9))
                rows.append({"time_tag": stamp[:-1], "active": False, "source": "ACE"} | other)
        return rows[::-1]

    return layout


def _rtsw_field(row):
    vector = {"bt": row.b, "bx_gsm": row.bx, "by_gsm": row.by, "bz_gsm": row.bz}
    return vector | {"max_data_flag": -9999, "overall_quality": 0}


def _rtsw_plasma(row):
    moments = {
        "proton_speed": row.speed,
        "proton_density": row.density,
        "proton_temperature": row.temperature,
    }
    return moments | {"proton_vx_gse": -row.speed, "proton_vx_gsm": -row.speed, "overall_quality": 0}


def _ephemeris(sky, now, *_):
    crafts = (("SOLAR1", SPACECRAFT_KM), ("ACE", 1_410_000))
    return [
        {"time_tag": iso(hour)[:-1], "active": name == "SOLAR1", "source": name, "cadence": 3600, "x_gse": x}
        for hour in _steps(now - 8 * DAY, now, HOUR)[::-1]
        for name, x in crafts
    ]


def _propagated(length):
    names = "time_tag,speed,density,temperature,bx,by,bz,bt,vx,vy,vz,propagated_time_tag"

    def line(stamp, row):
        arrival = iso(row.Index + 1_376_000 / row.speed)
        field = (row.bx, row.by, row.bz, row.b)
        return [stamp, row.speed, row.density, row.temperature, *field, -row.speed, 0.0, 0.0, arrival]

    return lambda sky, now, *_: [
        names.split(","),
        *(line(*pair) for pair in _minutes(sky, now - length, now - LATENCY)),
    ]


def hapi(parameters, rows, header=True):
    """A HAPI CSV answer. `parameters` maps each name to its fill, or to a whole description."""
    if not rows:
        return json.dumps({"HAPI": "2.0", "status": {"code": 1406, "message": "No data"}, "data": []})
    described = [{"name": "Time", "type": "isotime", "units": "UTC", "length": 20, "fill": None}]
    for name, fill in parameters.items():
        kind = "string" if name == "source" else "double"
        described.append({"name": name, "type": kind} | (fill if isinstance(fill, dict) else {"fill": fill}))
    info = {"HAPI": "2.0", "parameters": described, "status": {"code": 1200, "message": "OK"}}
    lines = [f"#{line}" for line in json.dumps(info, indent=1).splitlines()] if header else []
    return "\n".join([*lines, *(",".join(map(str, row)) for row in rows)]) + "\n"


def _iswa(names, fill, values):
    parameters = dict.fromkeys(names, fill) | {"isPrimary": "null", "source": "null"}
    return lambda sky, now, start, end: hapi(
        parameters,
        [(stamp, *values(row), 1, "SOLAR1") for stamp, row in _minutes(sky, start, min(end, now - LATENCY))],
    )


def _ace(name, instrument, values):
    def layout(sky, now, *_):
        lines = [
            f":Data_list: ace_{name}_1m.txt",
            f"# Source: ACE Satellite - {instrument}",
            "#",
        ]
        for stamp, row in _minutes(sky, now - 2 * HOUR, now - 2 * MINUTE):
            date = f"{stamp[:10].replace('-', ' ')}  {stamp[11:13]}{stamp[14:16]}"
            lines.append(f"{date}   {row.Index // DAY + 40587} {row.Index % DAY:7d}    0{values(row)}")
        return "\n".join(lines) + "\n"

    return layout


def _dst_hours(sky, now, start, end):
    """An hour first appears half-way through, and is 3 nT off until it ends."""
    hours = _steps(start, min(end, now - HOUR // 2), HOUR)
    return zip(hours.tolist(), (sky.dst(hours) + 3 * (hours + HOUR > now)).astype(int).tolist(), strict=True)


def _swpc_dst(sky, now, *_):
    return [
        {"time_tag": iso(hour)[:-1], "dst": dst} for hour, dst in _dst_hours(sky, now, now - 7 * DAY, now)
    ]


def _kyoto_dst(*span):
    rows = [(iso(hour + 1770), dst, 0) for hour, dst in _dst_hours(*span)]
    return hapi({"dstValue": "99999", "versionCode": None}, rows)


def _kyoto_month(sky, now, *_):
    first = (now // DAY - int(iso(now)[8:10]) + 1) * DAY
    values, lines = dict(_dst_hours(sky, now, first, now)), []
    for day in range(first, now + 1, DAY):
        date = iso(day)
        hours = "".join(f"{values.get(day + HOUR * hour, 9999):4d}" for hour in range(24))
        lines.append(f"DST{date[2:4]}{date[5:7]}*{date[8:10]}RRX0{date[:2]}   0{hours}9999")
    return "\n".join(lines) + "\n\n[Created at some time]\n"


def _kyoto_symh(sky, now, start, end):
    """Published 10 days late."""
    times = _steps(start, min(end, now - 10 * DAY), MINUTE)
    rows = [
        (stamp, 20, 20, 0, int(symh), 10)
        for stamp, symh in zip(iso_array(times), sky.dst(times), strict=True)
    ]
    names = ("asyDValue", "asyHValue", "symDValue", "symHValue")
    return hapi(dict.fromkeys(names, "99999") | {"versionCode": None}, rows)


def _swpc_kp(sky, now, *_):
    windows = _steps(now - 7 * DAY, now - 3 * HOUR, 3 * HOUR)
    return [
        {"time_tag": iso(window)[:-1], "Kp": kp, "a_running": 5, "station_count": 8}
        for window, kp in zip(windows, sky.kp(windows).tolist(), strict=True)
    ]


def _gfz_kp(sky, now, start, end):
    """With the window in progress."""
    windows = _steps(start, end, 3 * HOUR)
    stamps = iso_array(windows).tolist()
    return {"Kp": sky.kp(windows).tolist(), "datetime": stamps, "meta": {}, "status": ["pre"] * len(stamps)}


def _geospace(sky, now, *_):
    times = _steps(now - HOUR // 2, now + HOUR // 2, MINUTE)
    return [
        {"time_tag": iso(at)[:-1], "dst": dst - 4.5} for at, dst in zip(times, sky.dst(times), strict=True)
    ]


FEEDS = {
    "rtsw_mag": _rtsw(_rtsw_field),
    "rtsw_plasma": _rtsw(_rtsw_plasma),
    "rtsw_ephemeris": _ephemeris,
    "propagated_hour": _propagated(HOUR),
    "propagated_week": _propagated(7 * DAY),
    "iswa_mag": _iswa(("B_x", "B_y", "B_z", "B_t"), "-999.9", lambda row: (row.bx, row.by, row.bz, row.b)),
    "iswa_plasma": _iswa(
        ("ProtonDensity", "BulkSpeed", "IonTemperature"),
        "-9999",
        lambda row: (row.density, row.speed, row.temperature),
    ),
    "ace_mag": _ace(
        "mag",
        "Magnetometer",
        lambda row: "".join(f"{value:8.1f}" for value in (row.bx, row.by, row.bz, row.b, 0, 0)),
    ),
    "ace_plasma": _ace(
        "swepam",
        "Solar Wind Electron Proton Alpha Monitor",
        lambda row: f"{row.density / 9:11.1f}{row.speed:11.1f}{row.temperature:13.2e}",
    ),
    "swpc_dst": _swpc_dst,
    "kyoto_dst": _kyoto_dst,
    "kyoto_dst_month": _kyoto_month,
    "iswa_dst": lambda *span: hapi({"Dst": "9999"}, [(iso(hour), dst) for hour, dst in _dst_hours(*span)]),
    "kyoto_symh": _kyoto_symh,
    "swpc_kp": _swpc_kp,
    "gfz_kp": _gfz_kp,
    "geospace_dst": _geospace,
}
"""By feed name: a function of the sky, the present, and the start and end that were asked for."""
