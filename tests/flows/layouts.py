"""The layouts in which the providers serve a `Sky`."""

import json

import numpy as np

from geomagd.times import DAY, HOUR, MINUTE, iso, iso_array
from tests.flows import rtsw
from tests.flows.rtsw import LATENCY


def _steps(start, end, step):
    """The multiples of `step` in [start, end)."""
    return np.arange(-(-start // step) * step, end, step)


def _minutes(sky, start, end, *needed):
    """The minutes that have the `needed` values. The providers leave the others out."""
    wind = sky.wind(_steps(start, end, MINUTE)).dropna(subset=list(needed))
    return zip(iso_array(wind.index).tolist(), wind.fillna(-9999).itertuples(), strict=True)


def _propagated(length):
    names = "time_tag,speed,density,temperature,bx,by,bz,bt,vx,vy,vz,propagated_time_tag"

    def line(stamp, row):
        arrival = iso(row.Index + 1_376_000 / row.speed)
        field = (row.bx, row.by, row.bz, row.b)
        return [stamp, row.speed, row.density, row.temperature, *field, -row.speed, 0.0, 0.0, arrival]

    return lambda sky, now, *_: [
        names.split(","),
        *(line(*pair) for pair in _minutes(sky, now - length, now - LATENCY, "bz", "speed")),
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


def _iswa(key, names, fill, values):
    parameters = dict.fromkeys(names, fill) | {"isPrimary": "null", "source": "null"}
    return lambda sky, now, start, end: hapi(
        parameters,
        [
            (stamp, *values(row), 1, "SOLAR1")
            for stamp, row in _minutes(sky, start, min(end, now - LATENCY), key)
        ],
    )


def _ace(key, name, instrument, values):
    def layout(sky, now, *_):
        lines = [
            f":Data_list: ace_{name}_1m.txt",
            f"# Source: ACE Satellite - {instrument}",
            "#",
        ]
        for stamp, row in _minutes(sky, now - 2 * HOUR, now - 2 * MINUTE, key):
            date = f"{stamp[:10].replace('-', ' ')}  {stamp[11:13]}{stamp[14:16]}"
            lines.append(f"{date}   {row.Index // DAY + 40587} {row.Index % DAY:7d}    0{values(row)}")
        return "\n".join(lines) + "\n"

    return layout


def _dst_hours(sky, now, start, end):
    """An hour first appears half-way through, and is 3 nT off until the next one appears."""
    hours = _steps(start, min(end, now - HOUR // 2), HOUR)
    values = sky.published_dst(hours, now) + 3 * (hours + 3 * HOUR // 2 >= now)
    return [(hour, int(dst)) for hour, dst in zip(hours.tolist(), values, strict=True) if np.isfinite(dst)]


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
    """Published 10 days late. One day of it stands for the month that a real answer holds."""
    times = _steps(max(start, now - 11 * DAY), min(end, now - 10 * DAY), MINUTE)
    times = times[np.isfinite(sky.dst(times))]
    rows = [
        (stamp, 20, 20, 0, int(symh), 10)
        for stamp, symh in zip(iso_array(times), sky.dst(times), strict=True)
    ]
    names = ("asyDValue", "asyHValue", "symDValue", "symHValue")
    return hapi(dict.fromkeys(names, "99999") | {"versionCode": None}, rows)


def _swpc_kp(sky, now, *_):
    windows = _steps(now - 7 * DAY, now - 3 * HOUR - LATENCY, 3 * HOUR)
    return [
        {"time_tag": iso(window)[:-1], "Kp": kp, "a_running": 5, "station_count": 8}
        for window, kp in zip(windows, sky.kp(windows).tolist(), strict=True)
    ]


def _gfz(name, times, values):
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    return {"meta": {"license": "CC BY 4.0"}, "datetime": iso_array(times).tolist(), name: values.tolist()}


def _gfz_kp(sky, now, start, end):
    """With the window in progress."""
    answer = _gfz("Kp", windows := _steps(start, end, 3 * HOUR), sky.kp(windows))
    return answer | {"status": ["pre"] * len(answer["Kp"])}


def _gfz_hp30(sky, now, start, end):
    return _gfz("Hp30", slots := _steps(start, min(end, now - 45 * MINUTE), 30 * MINUTE), sky.hp30(slots))


def _hp30_nowcast(sky, now, *_):
    """The rest of the day is there already, as -1."""
    slots = _steps(now // DAY * DAY - 29 * DAY, (now // DAY + 1) * DAY, 30 * MINUTE)
    values = np.nan_to_num(np.where(slots < now - 45 * MINUTE, sky.hp30(slots), -1), nan=-1)
    lines = ["# PURPOSE: Hp30", "#YYY MM DD hh.h hh._m        days      days_m   Hp30 ap30 D"]
    for slot, stamp, value in zip(slots, iso_array(slots), values, strict=True):
        hour, days = slot % DAY / HOUR, slot / DAY + 13880
        date = stamp[:10].replace("-", " ")
        times = f"{date} {hour:04.1f} {hour + 0.25:05.2f} {days:11.5f} {days + 1 / 96:11.5f}"
        lines.append(f"{times} {value:6.3f} {4 if value >= 0 else -1:4d} 0")
    return "\n".join(lines) + "\n"


def _kp_forecast(sky, now, *_):
    """A week of the past and the days ahead. At 22:05 a day is added and the values change."""
    day = (now + 115 * MINUTE) // DAY
    windows = _steps((day - 7) * DAY, (day + 3) * DAY, 3 * HOUR)
    past = windows + 3 * HOUR <= now
    values = np.where(past, np.nan_to_num(sky.kp(windows)), 2 + day % 2)
    kinds = np.where(past, "observed", np.where(windows // DAY == now // DAY, "estimated", "predicted"))
    return [
        {"time_tag": iso(window)[:-1], "kp": kp, "observed": kind, "noaa_scale": None}
        for window, kp, kind in zip(windows, values.tolist(), kinds.tolist(), strict=True)
    ]


def _alerts(sky, now, *_):
    issued = iso(now // DAY * DAY - HOUR)[:-1].replace("T", " ") + ".000"
    message = "Space Weather Message Code: ALTEF3\r\nSerial Number: 1\r\n\r\nALERT: Electron flux"
    return [{"product_id": "EF3A", "issue_datetime": issued, "message": message}]


def _geospace(sky, now, *_):
    times = _steps(now - HOUR // 2, now + HOUR // 2, MINUTE)
    values = np.nan_to_num(sky.dst(times)) - 4.5
    return [{"time_tag": iso(at)[:-1], "dst": dst} for at, dst in zip(times, values, strict=True)]


LAYOUTS = {
    "rtsw_mag": rtsw.field_file,
    "rtsw_plasma": rtsw.plasma_file,
    "rtsw_ephemeris": rtsw.ephemeris,
    "propagated_hour": _propagated(HOUR),
    "propagated_week": _propagated(7 * DAY),
    "iswa_mag": _iswa(
        "bz", ("B_x", "B_y", "B_z", "B_t"), "-999.9", lambda row: (row.bx, row.by, row.bz, row.b)
    ),
    "iswa_plasma": _iswa(
        "speed",
        ("ProtonDensity", "BulkSpeed", "IonTemperature"),
        "-9999",
        lambda row: (row.density, row.speed, row.temperature),
    ),
    "ace_mag": _ace(
        "bz",
        "mag",
        "Magnetometer",
        lambda row: "".join(f"{value:8.1f}" for value in (row.bx, row.by, row.bz, row.b, 0, 0)),
    ),
    "ace_plasma": _ace(
        "speed",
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
    "gfz_hp30": _gfz_hp30,
    "gfz_hp30_nowcast": _hp30_nowcast,
    "swpc_kp_forecast": _kp_forecast,
    "swpc_watches": _alerts,
    "geospace_dst": _geospace,
}
"""By feed name: a function of the sky, the present, and the start and end that were asked for."""
