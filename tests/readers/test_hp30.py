"""Hp30 in each of its layouts."""

import json

import pytest

from geomagd.times import HOUR, iso
from tests.readers.samples import CLEAN, T0, as_csv, assert_same, hapi, read, table

SLOTS = [iso(T0 + 1800 * slot) for slot in range(4)]
ROWS = "".join(f"{time},{value}\n" for time, value in zip(SLOTS, (-1, 2.333, -1, 11.333), strict=True))
LAYOUTS = {
    "text": """\
#YYY MM DD hh.h hh._m        days      days_m   Hp30 ap30 D
2021 03 14 00.0 00.25 32580.00000 32580.01042 -1.000   -1 0
2021 03 14 00.5 00.75 32580.02083 32580.03125  2.333    9 0
2021 03 14 01.0 01.25 32580.04167 32580.05208 -1.000   -1 0
2021 03 14 01.5 01.75 32580.06250 32580.07292 11.333 1000 0
""",
    "json": json.dumps({"meta": {}, "datetime": SLOTS[1::2], "Hp30": [2.333, 11.333]}),
    "hapi": hapi([("Hp30", None, "-1")], ROWS, cadence="PT30M"),
    "table": "time,Hp30 index\n" + ROWS.replace(",-1", ",99.9"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_slot_is_stamped_at_its_start_and_may_exceed_nine(layout):
    observations = read(LAYOUTS[layout])
    assert observations.indices["hp30"].to_dict() == {T0 + 1800: 2.333, T0 + 5400: 11.333}
    assert observations.kp.empty


def test_half_hours_between_hourly_rows_add_no_wind():
    rows = [(1800 * slot, f"{'' if slot % 2 else 400},3,{slot}") for slot in range(6)]
    observations = read(table("speed,kp,hp30", rows))
    assert observations.wind["span"].to_dict() == {T0 + HOUR * hour: HOUR for hour in range(3)}
    assert observations.indices["hp30"].tolist() == list(range(6))
    assert as_csv(observations) == table("speed,kp,hp30", rows)
    assert_same(read(as_csv(observations)), observations)
    assert "hp30" not in as_csv(read(CLEAN))
