import numpy as np
import pandas as pd
import pytest

from geomagd.cli.evaluate import evaluate
from geomagd.errors import InputError
from geomagd.observations.records import Observations, index_series
from geomagd.times import DAY, HOUR, iso
from tests.builders import START, saved, steady_wind


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Two stretches in which Dst falls by 1 nT and by 3 nT an hour."""
    folder = tmp_path_factory.mktemp("data") / "realtime"
    folder.mkdir()
    listed = "name,split,start,end\n"
    for name, split, start, fall in (("slow", "train", START, 1), ("fast", "test", START + 40 * DAY, 3)):
        saved(steady_wind(24, 60, start=start), folder / f"{name}.csv.gz")
        dst = pd.Series(-fall * np.arange(-8.0, 32), start + HOUR * np.arange(-8, 32))
        saved(Observations(indices={"dst": index_series(dst)}), folder / f"{name}_indices.csv")
        listed += f"{name},{split},{iso(start)},{iso(start + DAY - 60)}\n"
    (folder / "index.csv").write_text(listed)
    return folder.parent


def test_a_split_is_scored_with_late_dst_every_half_hour(data, capsys):
    evaluate(realtime=True, split="train", target="dst", model="persistence", data=data)
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    by_lead = {row[1]: row[2:] for row in rows if row[0] == "all"}
    # Of an hour's two cycles, the first does not know the last hour's Dst yet.
    assert by_lead["1 h"][0] == "49"
    assert float(by_lead["1 h"][1]) == pytest.approx(np.sqrt((25 * 2**2 + 24) / 49), abs=0.001)
    assert by_lead["6 h"][1] == by_lead["6 h"][2]
    assert [row[-1] for row in rows if row[:2] in (["slow", "train"], ["fast", "test"])] == ["1.000"] * 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"realtime": True, "years": "2003"}, "--realtime takes only"),
        ({"realtime": True}, "no realtime/index.csv"),
        ({"split": "train"}, "need --realtime"),
    ],
)
def test_bad_requests_name_their_cause(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(data=tmp_path, **options)
