"""What a header or a title says is understood, or stops the reading with advice that works."""

import re
import shlex

import pandas as pd
import pytest

from geomagd.errors import InputError
from geomagd.times import HOUR, parse_time
from tests.readers.samples import read

START = parse_time("2023-11-05T22:00Z")
DST = {START + HOUR * hour: value for hour, value in enumerate((-41, -66, -98, -131))}


def rows(header, spelling, hours=0):
    """The four values of `DST` under `header`. `spelling` is for strftime, or a function of the seconds."""

    def spell(seconds):
        local = pd.Timestamp(seconds + round(HOUR * hours), unit="s")
        return spelling(local) if callable(spelling) else local.strftime(spelling)

    blank = "," not in header.rpartition("\n")[2]
    return header + "\n" + "".join(f"{spell(time)}{' ' if blank else ','}{DST[time]}\n" for time in DST)


def share(time):
    return time.hour / 24


ISO = "%Y-%m-%d %H:%M"
UNDERSTOOD = {
    "two MM": rows("YYYY MM DD HH MM SS Dst", "%Y %m %d %H %M %S"),
    "MN as month": rows("YR MN DY HR Dst", "%y %m %d %H"),
    "day first": rows("DD,MM,YYYY,hh,Dst", "%d,%m,%Y,%H"),
    "single letters": rows("y,m,d,h,dst", "%Y,%m,%d,%H"),
    "month names": rows("Year,Month,Day,Hour,Dst", "%Y,%b,%d,%H"),
    "Spanish": rows("Año,Mes,Día,Hora,Dst", "%Y,%m,%d,%H"),
    "date in the day column": rows("Day,Hour,Dst", "%Y-%m-%d,%H"),
    "weekday": rows("Day,Date,Time,Dst", "%a,%Y-%m-%d,%H:%M"),
    "hour as HHMM": rows("Date,Hour,Dst", lambda t: f"{t:%Y-%m-%d},{100 * t.hour}"),
    "HHMMSS": rows("Date,Time,Dst", "%Y%m%d,%H%M%S"),
    "UT in hours": rows("Year,DOY,UT,Dst", "%Y,%j,%H"),
    "doy and clock": rows("Year,DOY,Time,Dst", "%Y,%j,%H:%M"),
    "seconds of the day": rows("Date,Time (s),Dst", lambda t: f"{t:%Y-%m-%d},{3600 * t.hour}"),
    "share of the day": rows("Date,Time,Dst", lambda t: f"{t:%Y-%m-%d},{share(t):.5f}"),
    "am and pm apart": rows("Date,Time,Half,Dst", "%Y-%m-%d,%I:%M,%p"),
    "hours as ranges": rows("Date,UT,Dst", lambda t: f"{t:%Y-%m-%d,%H}-{t.hour + 1:02}"),
    "hours 1 to 24": rows("Date,Hour,Dst", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
    "clock to 24:00": rows("Date,Time,Dst", lambda t: f"{t:%Y-%m-%d},{t.hour + 1:02}:00"),
    "hour ending": rows("Time (end of hour),Dst", ISO, 1),
    "start and end": rows("start_time,end_time,Dst", lambda t: f"{t},{t + pd.Timedelta(hours=1)}"),
    "ends in the title": rows("# Times mark the end of each hour\ntime,Dst", ISO, 1),
    "doy to 2 decimals": rows("Year,DOY,Dst", lambda t: f"{t.year},{t.day_of_year + share(t):.2f}"),
    "doy cut short": rows("Year,DOY,Dst", lambda t: f"{t.year},{t.day_of_year + share(t):.6f}"[:-3]),
    "fractional day": rows("Year,Month,Day,Dst", lambda t: f"{t:%Y,%m},{t.day + share(t):.3f}"),
    "fraction and hour": rows(
        "Year,DOY,Hour,Dst", lambda t: f"{t.year},{t.day_of_year + share(t):.2f},{t.hour}"
    ),
    "decimal year": rows(
        "Decimal year,Dst", lambda t: f"{t.year + (t.day_of_year - 1 + share(t)) / 365:.5f}"
    ),
    "mjd": rows("MJD,Dst", lambda t: f"{t.to_julian_date() - 2400000.5:.3f}"),
    "julian date": rows("JD,Dst", lambda t: f"{t.to_julian_date():.4f}"),
    "hours since": rows("time (hours since 2023-11-05),Dst", lambda t: str(24 * (t.day - 5) + t.hour)),
    "the same twice": rows("time,year,month,day,doy,hour,Dst", f"{ISO},%Y,%m,%d,%j,%H"),
    "local beside UTC": rows("Local time,UTC,Dst", lambda t: f"{t + pd.Timedelta(hours=9)},{t}"),
    "time by its cells": rows("when,Dst", ISO),
    "time in a longer name": rows("observation_time,Dst", ISO),
    "half-hour zone": rows("Time (GMT +5:30),Dst", ISO, 5.5),
    "decimal zone": rows("time_utc+5.5,Dst", ISO, 5.5),
    "true minus": rows("Time [UTC−3],Dst", ISO, -3),
    "bare offset": rows("Time (+08:00),Dst", ISO, 8),
    "zone of the hour": rows("Year,Month,Day,Hour (UT+8),Dst", "%Y,%m,%d,%H", 8),
    "zone with its name": rows("Time (JST = UTC+9),Dst", ISO, 9),
    "zone in the units": rows("time,Dst\nUTC+8,nT", ISO, 8),
    "zone in a column": rows("time,timezone,Dst", f"{ISO},Asia/Tokyo", 9),
    "region in the title": rows("Timezone: America/Sao_Paulo\ntime,Dst", ISO, -3),
    "zone at the foot": rows("time,Dst", ISO, 8) + "\nNote: all times are UTC+8\n",
    "zone of a download": rows("# Saved 2024-01-02 10:00 EST\ntime,Dst", ISO),
    "offsets beat the title": rows("# local time\ntime,Dst", f"{ISO}+01:00", 1),
    "order in the title": rows("Dates are dd/mm/yyyy\ntime,Dst", "%d/%m/%Y %H:%M"),
    "a name of two words": rows("Year DOY Hour Dst index", "%Y %j %H"),
    "a title of known words": rows("Dst, time, Kp, hourly\ndate,hour,Dst", "%Y-%m-%d,%H"),
    "a row of descriptions": rows("time,Dst\n,Disturbance storm time", ISO),
    "another table above": rows("station,lat,lon\nABK,68.3,18.8\n\ntime,Dst", ISO),
    "scaled parts": rows("time,year,month,day,hour,Dst", f"{ISO},0.5,0.1,0.3,0.2"),
    "a harmless word": rows("time,Dst_final", ISO),
    "an ordinary word in the name": rows("Trigger Time (hourly),Dst", ISO),
    "a dash for a minus": rows("Time (UTC–3),Dst", ISO, -3),
    "a wide plus in the title": rows("# UTC\uff0b8\ntime,Dst", ISO, 8),
    "another zone beside UT": rows("# Local time is UTC+7; all times here are UT\ntime,Dst", ISO),
    "no region": rows("# Dates in November 2023, from US/NOAA\ntime,Dst", ISO),
    "universal time": rows("# Time in Coordinated Universal Time\ntime,Dst", ISO),
    "local time as a subject": rows("# Local time asymmetry, saved 2024-01-02 (EST)\ntime,Dst", ISO),
    "hours with h": rows("Date,Hour,Dst", "%Y-%m-%d,%Hh"),
    "HHMM with Z": rows("Date,Time,Dst", "%Y-%m-%d,%H%MZ"),
    "bytes from hapiclient": rows("Time,Dst", "b'%Y-%m-%dT%H:%M:%S.000Z'"),
    "fraction of day": rows("year,doy,fraction of day,Dst", lambda t: f"{t:%Y,%j},{share(t):.7f}"),
    "doy twice": rows("year,doy,decimal_doy,Dst", lambda t: f"{t:%Y,%j},{t.day_of_year + share(t):.4f}"),
    "a time of fetching": rows("time,timestamp,Dst", f"{ISO},2024-01-01 10:00"),
    "Chinese": rows("年,月,日,时,Dst", "%Y,%m,%d,%H"),
    "blanks in a name": rows("time,Indice Dst", ISO),
    "real time": rows("time,Dst (real-time)", ISO),
    "names from R": rows("time,Dst.index..nT", ISO),
    "one value twice": rows("time,Dst,dst", lambda t: f"{t},{DST[int(t.timestamp())]}"),
}
REFUSED = {
    "an abbreviation": (rows("time_jst,Dst", ISO, 9), "is not in UTC", {"zone": "UTC+9"}),
    "a rare zone": (rows("Time (MYT),Dst", ISO, 8), "may be a time zone", {"zone": "UTC+8"}),
    "no sign": (rows("Time (UTC 8),Dst", ISO, 8), "is not in UTC", {"zone": "UTC+8"}),
    "a zone for a name": (rows("JST,Dst", ISO, 9), "is not in UTC", {"zone": "UTC+9"}),
    "a city": (rows("Time (Beijing),Dst", ISO, 8), "'beijing' .* may be a time zone", {"zone": "UTC+8"}),
    "a title's abbreviation": (rows("Times in WIB\ntime,Dst", ISO, 7), "title says", {"zone": "UTC+7"}),
    "a title's local time": (rows("# local time\ntime,Dst", ISO, 1), "title says", {"zone": "Europe/Oslo"}),
    "a place for a name": (rows("Moscow,Dst", ISO, 3), "may be a time zone", {"zone": "UTC+3"}),
    "LT for a name": (rows("LT,Dst", ISO, 7), "is not in UTC", {"zone": "UTC+7"}),
    "a title's city": (rows("Dst, New York time\ntime,Dst", ISO, -5), "New York time", {"zone": "UTC-5"}),
    "a title's misspelt region": (
        rows("tz=Asia/Tokio\ntime,Dst", ISO, 9),
        "not a time zone",
        {"zone": "UTC+9"},
    ),
    "a title's lead": (rows("# 8 hours ahead of UTC\ntime,Dst", ISO, 8), "title says", {"zone": "UTC+8"}),
    "an unknown fraction": (
        rows("year,doy,frac,Dst", lambda t: f"{t:%Y,%j},{share(t):.7f}"),
        "'frac' tells them apart",
        None,
    ),
    "unknown parts": (
        rows("iyear,idoy,ihour,Dst", "%Y,%j,%H"),
        "'iyear=year'",
        {"columns": "iyear=year,idoy=doy,ihour=hour"},
    ),
    "an unknown month": (rows("Year,Bulan,Day,Hour,Dst", "%Y,%m,%d,%H"), "'Bulan' may hold it", None),
    "an unknown hour": (rows("Date,Jam,Dst", "%Y-%m-%d,%H"), "'Jam' tells them apart", None),
    "an unknown time": (rows("waktu,Dst", "%Y%m%d%H"), "is known as a time", None),
    "an unknown index": (rows("time,level", ISO), "header in line 1", {"columns": "level=dst"}),
    "a title as wide as the header": (
        rows("Hourly Dst time series file\nyear mo dy hr level", "%Y %m %d %H"),
        "header in line 2",
        {"columns": "level=dst"},
    ),
    "a wrong doy": (rows("year,month,day,doy,hour,Dst", "%Y,%m,%d,1,%H"), "line 2: 'doy' disagrees", None),
    "two times": (rows("time,datetime,Dst", f"{ISO},%Y-01-%d %H:%M"), "line 2: 'time' gives", None),
    "a wrong fraction": (
        rows("Year,DOY,Hour,Dst", lambda t: f"{t.year},{t.day_of_year + share(t):.4f},7"),
        "line 2: the fraction",
        None,
    ),
}


@pytest.mark.parametrize("name", UNDERSTOOD)
def test_what_a_table_says_of_its_times_is_understood(name):
    assert read(UNDERSTOOD[name]).dst.to_dict() == DST


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubt_names_its_cause_and_its_advice_works(name):
    text, cause, options = REFUSED[name]
    with pytest.raises(InputError, match=cause) as refusal:
        read(text)
    if options is None:
        options = {"columns": shlex.split(re.search("--columns '.*?'", str(refusal.value))[0])[1]}
    assert f"--{next(iter(options))}" in str(refusal.value)
    assert read(text, **options).dst.to_dict() == DST


def test_hours_that_are_named_1_to_24_mark_ends_even_in_part_of_a_day():
    assert read("Date,Hour (1-24),Dst\n2023-11-06,1,-98\n2023-11-06,2,-131\n").dst.to_dict() == {
        time: DST[time] for time in list(DST)[2:]
    }


def test_a_time_of_day_that_is_not_understood_is_not_dropped():
    with pytest.raises(InputError, match="line 2, column 'Hour': 'um 22' is not a time of day"):
        read(rows("Date,Hour,Dst", "%Y-%m-%d,um %H"))


def test_a_corrected_row_replaces_the_first():
    assert read("time,dst,version\n2023-11-05T22:00,-4,1\n2023-11-05T22:00,-5,2\n").dst.tolist() == [-5]


def test_a_count_is_no_density():
    assert read(rows("time,N_obs,Dst", f"{ISO},60")).wind.empty


def test_days_too_coarse_for_their_minutes_are_refused():
    text = "year,doy,speed\n" + "".join(f"2023,{100 + minute / 1440:.3f},400\n" for minute in range(0, 40, 4))
    with pytest.raises(InputError, match="rounded to 86 s"):
        read(text)
    assert read(text, cadence="4min").wind["span"].tolist() == [240] * 10


def kp_table(header, values):
    return f"time,{header}\n" + "".join(f"2023-11-05T{3 * n:02}:00Z,{kp}\n" for n, kp in enumerate(values))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (kp_table("Kp*10", [0, 3, 7]), [0, 0.33, 0.67]),
        (kp_table("Kp (x10)", [3, 3]), [0.33, 0.33]),
        (kp_table("Kp\nUTC,x10", [7]), [0.67]),
        ("# Kp is multiplied by 10\n" + kp_table("Kp", [3, 7]), [0.33, 0.67]),
        (kp_table("Kp", [3, 7, 10]), [0.33, 0.67, 1]),
        (kp_table("Kp", ["0o", "3o", "7o"]), [0, 3, 7]),
        (kp_table("Kp", [1, 3, 7, 50]), [1, 3, 7]),
        (kp_table("kp", [3, 3, 7, 7]), [3, 3, 7, 7]),
        (kp_table("Kp (0-9)", [0, 3, 7]), [0, 3, 7]),
        (kp_table("dst,kp", ["-5,0", "-30,3", "-150,7"]), [0, 3, 7]),
        (kp_table("bz_gsm,Kp", ["1,0", "-2,3", "-20,7"]), [0, 3, 7]),
        (kp_table("ap,Kp", ["0,0", "15,3", "132,7"]), [0, 3, 7]),
        (kp_table("ap,Kp", ["2,3", "2,3"]), [0.33, 0.33]),
        (kp_table("Kp_fraction", [1.33, 2]), [1.33, 2]),
        (kp_table("Kp (3-hourly),Kp (forecast),kp_sum,Kp_max", ["2,5,6,7"]), [2]),
        (kp_table("kp_observed,kp_predicted", ["2,5"]), [2]),
    ],
)
def test_the_scale_of_kp(text, expected):
    assert read(text).kp.tolist() == expected


@pytest.mark.parametrize("values", [[0, 3, 7, 3], [21, 15, 32, 4]])
def test_a_doubt_about_the_scale_of_kp_is_settled_by_its_option(values):
    with pytest.raises(InputError, match="--kp-scale"):
        read(kp_table("kp", values))
    assert read(kp_table("kp", values), kp_scale=10).kp.tolist() == pytest.approx(
        [v / 10 for v in values], abs=0.17
    )
    assert read(kp_table("kp", values), kp_scale=1).kp.tolist() == [value for value in values if value <= 9]


WIND = "2023-11-05T00:00Z,-3,4,400\n2023-11-05T00:01Z,-3,4,400\n"


@pytest.mark.parametrize(
    "text",
    [
        "time,By,Bz,V\nUTC,nT (GSM),nT (GSM),km/s\n" + WIND,
        "Field in GSM, position in GSE\ntime,By,Bz,V\n" + WIND,
        "time,B_gsm_y,B_gsm_z,Vp\n" + WIND,
        "time,BGSM_0,BGSM_1,BGSM_2,V\n" + WIND.replace("Z,", "Z,1,"),
        "Speed in m/s\ntime,by_gsm,bz_gsm,speed\n" + WIND.replace("400", "4e5"),
        "time,by_gsm,bz_gsm,speed\n,,,[m/s]\n" + WIND.replace("400", "4e5"),
    ],
)
def test_units_and_systems_wherever_they_are_stated(text):
    assert read(text).wind[["by_gsm", "bz_gsm", "speed"]].iloc[0].tolist() == [-3, 4, 400]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,by_gsm,bz_gsm,speed\n,nT,nT,mph\n" + WIND, "unit of the column 'speed .mph.'"),
        ("time,by_gsm,bz_gsm,speed (km/s)\n,nT,nT,m/s\n" + WIND, "unit of the column"),
        ("time by_gsm bz_gsm speed\npT pT m/s\n" + WIND.replace(",", " "), "line 2 .* units"),
        ("Position in GSE\ntime,By,Bz,V_GSE\n" + WIND, "--coordinates"),
    ],
)
def test_a_unit_or_system_in_doubt_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("title", "frame", "at_l1"),
    [
        ("OMNI solar wind", None, False),
        ("OMNI", "l1", True),
        ("Dst from OMNI", None, True),
        ("Storm", None, True),
    ],
)
def test_the_title_can_say_where_the_wind_was_measured(title, frame, at_l1):
    wind = read(f"{title}\ntime,by_gsm,bz_gsm,speed\n{WIND}", frame=frame).wind
    assert (wind["distance"] > 0).all() == at_l1


def test_the_columns_that_were_not_used_are_reported():
    notes = []
    read(rows("time,AE,hour,kp_forecast,Dst", f"{ISO},900,%H,5"), notes)
    assert "sample: columns not used: 'AE', 'hour', 'kp_forecast'" in notes
