"""Made-up measurements in the real layouts."""

import io
import json

import pandas as pd

from geomagd.readers import ReadOptions, read_bytes
from geomagd.readers.canonical import write_csv
from geomagd.targets import INDICES
from geomagd.times import iso, parse_time

T0 = parse_time("2021-03-14T00:00Z")


def read(content, notes=None, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_bytes(content, "sample", ReadOptions(**options), ([] if notes is None else notes).append)


def as_csv(observations):
    text = io.StringIO()
    write_csv(observations, text)
    return text.getvalue()


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.wind, other.wind, check_exact=True)
    for name in INDICES:
        pd.testing.assert_series_equal(one.indices[name], other.indices[name], check_exact=True)
    assert one.spans["symh"] == other.spans["symh"]


def table(header, rows):
    """Canonical CSV from (seconds after T0, cells) pairs."""
    return f"time,{header}\n" + "".join(f"{iso(T0 + offset)},{cells}\n" for offset, cells in rows)


def rtsw(minute, source="SOLAR1", active=True, second=0, **values):
    stamp = iso(T0 + 60 * minute + second).removesuffix("Z")
    return {"time_tag": stamp, "active": active, "source": source, **values, "max_data_flag": -9999}


def plasma(minute, source="SOLAR1", active=True, second=0, speed=400.0, density=5.0):
    values = {"proton_speed": speed, "proton_density": density, "alpha_speed": None}
    return rtsw(minute, source, active, second, **values)


def hapi(parameters, rows, **info):
    """`parameters` are (name, units, fill)."""
    described = [{"name": name, "units": units, "fill": fill} for name, units, fill in parameters]
    header = {"HAPI": "2.0", "parameters": [{"name": "Time", "type": "isotime"}, *described], **info}
    header["status"] = {"code": 1200, "message": "OK"}
    return "".join(f"#{line}\n" for line in json.dumps(header, indent=1).split("\n")) + rows


def omni_row(width, start, **words):
    """A row of `width` words that begins with `start`; `w9=5` sets the ninth."""
    cells = [*start, *[0] * (width - len(start))]
    for word, value in words.items():
        cells[int(word[1:]) - 1] = value
    return f"{cells[0]}" + "".join(f"{cell:>9}" for cell in cells[1:]) + "\n"


def omni_hour(hour, **words):
    usual = {"w9": 6.5, "w13": -1.5, "w16": 2.5, "w17": -3.5, "w23": "81000.", "w24": 4.5, "w25": "450."}
    return omni_row(55, (2021, 73, hour), **usual | {"w39": 37, "w41": -42} | words)


def omni_minute(minute, width=46, **words):
    usual = {"w14": 6.5, "w15": -1.5, "w18": 2.5, "w19": -3.5, "w22": 450.0, "w23": -449.0, "w26": 4.5}
    start = (2021, 73 + minute // 1440, minute // 60 % 24, minute % 60)
    return omni_row(width, start, **usual | {"w27": "81000.", "w42": -42} | words)


def wdc_dst(values, date="2103*14", century="20", base=0):
    return f"DST{date}RRX0{century}{base:4d}" + "".join(f"{value:4d}" for value in [*values, 0]) + "\n"


def wdc_sym(values, component="H", index="SYM"):
    return (
        f"ASYSYM N6E01210314{component}00{index}WDCC2KYOTO" + "".join(f"{v:6d}" for v in [*values, 0]) + "\n"
    )


ACE_PLASMA = """\
:Data_list: ace_swepam_1m.txt
# Source: ACE Satellite - Solar Wind Electron Proton Alpha Monitor
# YR MO DA  HHMM    Day     Day     S    Density     Speed     Temperature
2021 03 14  0000   59287       0    0        3.1      444.4     1.25e+05
2021 03 14  0001   59287      60    1        3.2      445.5     1.26e+05
2021 03 14  0002   59287     120    9    -9999.9    -9999.9    -1.00e+05
2021 03 14  0003   59287     180    0        3.3      446.6     1.27e+05
"""
ACE_FIELD = """\
:Data_list: ace_mag_1m.txt
# Source: ACE Satellite - Magnetometer
2021 03 14  0000   59287       0    0     1.0     2.0    -2.0     3.0   -41.8    63.4
2021 03 14  0001   59287      60    9  -999.9  -999.9  -999.9  -999.9  -999.9  -999.9
"""
GFZ_WINDOWS = """\
#YYY MM DD hh.h hh._m        days      days_m     Kp   ap D
2021 03 14 00.0 01.50 32580.00000 32580.06250  0.000    0 1
2021 03 14 03.0 04.50 32580.12500 32580.18750  8.667  300 1
2021 03 14 06.0 07.50 32580.25000 32580.31250 -1.000   -1 0
"""
CDAWEB_MINUTES = """\
# GLOBAL ATTRIBUTES
#  LOGICAL_SOURCE   omni_hro_1min
EPOCH_TIME_yyyy-mm-ddThh:mm:ss.sssZ,BX__GSE_nT,BZ__GSM_nT,FLOW_SPEED__GSE_km/s,VX_VELOCITY__GSE_km/s,\
PROTON_DENSITY_n/cc,TEMPERATURE_K,SYM/H_INDEX_nT
2021-03-14T00:00:00.000Z,1.50000,-2.50000,450.000,-449.000,4.50000,81000.0,-42
2021-03-14T00:01:00.000Z,9999.99,9999.99,99999.9,99999.9,999.990,1.00000e+07,-43
#
# Key Parameter and Survey data
"""
CLEAN = """\
time,b,bz_gsm,speed,density,temperature,dst,kp
2021-03-13T22:00:00Z,7.25,-5.5,1012.5,4.125,117417,-20,3.33
2021-03-13T23:00:00Z,8.5,,450,3.5,90000,-35,3.33
2021-03-14T00:00:00Z,9,2.25,460.5,3,80500,-589,0
"""
ISWA_PLASMA = hapi(
    [
        ("ProtonDensity", "p/cc", "-9999"),
        ("BulkSpeed", "km/s", "-9999"),
        ("IonTemperature", "K", "-9999"),
        ("isPrimary", "null", "null"),
        ("source", "null", "null"),
    ],
    "2021-03-14T00:00:00Z,5.5,410.5,90000,1,SOLAR1\n"
    "2021-03-14T00:01:00Z,0.0,411.5,-9999,1,SOLAR1\n"
    "2021-03-14T00:02:00Z,0.6,430.5,95000,0,ACE\n",
)
EVERY_LAYOUT = {
    "rtsw": json.dumps([plasma(2), plasma(1, "ACE", False), plasma(0)]),
    "header row": json.dumps(
        [
            ["time_tag", "speed", "bz", "vx", "propagated_time_tag"],
            *[[f"2021-03-14 00:0{n}:00.000", "400", "-1.5", -400, f"2021-03-14T00:5{n}:00Z"] for n in (1, 2)],
        ]
    ),
    "gfz json": json.dumps({"Kp": [1.333, 0], "datetime": [iso(T0), iso(T0 + 10800)]}),
    "gfz text": GFZ_WINDOWS,
    "hapi": ISWA_PLASMA,
    "ace": ACE_PLASMA,
    "omni": omni_hour(0) + omni_hour(1),
    "wdc dst": wdc_dst(range(-110, -86)),
    "wdc symh": wdc_sym(range(60)),
    "cdaweb": CDAWEB_MINUTES,
    "canonical": CLEAN,
    "typed": "Storm\nDate;Time;Bz GSM [nT];Kp\n14.03.2021;00:00;-1,5;3+\n14.03.2021;01:00;n/a;3+\n",
    "blanks": "year doy hour speed (km/s)\n2021 73 0 400\n2021 73 1 410\n",
}
