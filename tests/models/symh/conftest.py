from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from geomagd import features
from geomagd.features import physics
from geomagd.models.serving import catalog
from geomagd.observations.records import WIND, index_series
from geomagd.times import HOUR, MINUTE, iso, iso_array, parse_time
from tests.builders import START, stormy_wind

DAYS = {
    "1998-05-01": "train",
    "1999-02-17": "train",
    "1999-09-20": "validation",
    "1998-06-23": "test",
    "1999-01-10": "test",
}
"""Inside storms of Iong et al., so that the reproduction finds them too."""
HIDDEN = {"symh": (), "dst": ("symh",), "wind": ("symh", "dst")}
"""What a cycle must lack in order to start from each anchor."""
ISSUES = START + 26 * HOUR + 25 * MINUTE * np.arange(40)


def windows_for(storm, anchor):
    return features.build(storm.without(*HIDDEN[anchor]), ISSUES, {"dst": 30 * MINUTE})


def synthetic_storm(start=START, onset=30):
    """`stormy_wind`, with the SYM-H and Dst that O'Brien and McPherron's equation gives 45 minutes later."""
    storm = stormy_wind(60, onset=onset)
    wind = storm.wind.set_axis(storm.wind.index + start - START).assign(vx=-storm.wind["speed"].to_numpy())
    ring = [0.0]
    for vbs in physics.rectified_field(wind["speed"], wind["bz_gsm"]):
        ring.append(physics.ring_current_step(ring[-1], vbs, 1 / 12))
    pressure = physics.dynamic_pressure(wind["density"], wind["speed"])
    symh = (np.array(ring[1:]) + physics.pressure_term(pressure)).shift(9).bfill().round()
    dst = symh.groupby(symh.index // HOUR * HOUR).mean().round()
    return replace(storm, wind=wind).with_indices(symh=index_series(symh), dst=index_series(dst))


def _write(table, path):
    table.set_axis(iso_array(table.index)).to_csv(path, index_label="time")


def write_data(folder, test_shift=0):
    """A data folder of synthetic storms. `test_shift` nT are added to both indices in the test storms."""
    for name in ("storms", "hourly", "peers"):
        (folder / name).mkdir()
    index, hourly, peer = [], [], []
    for number, (day, split) in enumerate(DAYS.items(), 1):
        storm = synthetic_storm(parse_time(day), onset=20 + 3 * number)
        if split == "test":
            storm = storm.with_indices(symh=storm.symh + test_shift, dst=storm.dst + test_shift)
            later = storm.symh.iloc[288:]
            peer.append(pd.DataFrame({"observed": later, "predicted": later + 3}))
        table = storm.wind[list(WIND)]
        _write(table.assign(symh=storm.symh), folder / f"storms/{number:03d}.csv.gz")
        index.append((number, split, iso(storm.wind.index[0]), iso(storm.wind.index[-1])))
        hourly.append(table.groupby(table.index // HOUR * HOUR).mean().assign(dst=storm.dst))
    pd.DataFrame(index, columns=["storm", "split", "start", "end"]).to_csv(
        folder / "storms/index.csv", index=False
    )
    _write(pd.concat(hourly).sort_index(), folder / "hourly/omni.csv")
    for lead in (60, 120):
        _write(pd.concat(peer), folder / f"peers/uah2023_symh_{lead}min.csv.gz")
    return folder


@pytest.fixture(scope="package")
def data(tmp_path_factory):
    return write_data(tmp_path_factory.mktemp("data"))


@pytest.fixture(scope="package")
def model():
    return catalog.load("symh")


@pytest.fixture(scope="package")
def storm():
    return synthetic_storm()
