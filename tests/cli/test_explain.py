import io

import numpy as np
import pandas as pd
import pytest

from geomagd.cli.explain import explain
from geomagd.errors import InputError
from geomagd.times import HOUR, iso
from tests.builders import START, saved, stormy_wind

PERIOD = {"start": iso(START + 32 * HOUR), "end": iso(START + 35 * HOUR)}


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    return saved(stormy_wind(40), tmp_path_factory.mktemp("storm") / "storm.csv")


@pytest.mark.parametrize("options", [{"target": "kp"}, {"target": "symh", "drivers": True}])
def test_every_cycle_gets_drivers_that_add_up(storm, tmp_path, capsys, options):
    explain(storm, out=tmp_path / "why.svg", **PERIOD, **options)
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert len(table) == 3 * 12 + 1
    np.testing.assert_allclose(table.loc[:, "reference":].sum(axis=1), table["value"], atol=1e-6)
    assert table.loc[:, "bz":].abs().sum().idxmax() == "bz"
    assert "Drivers" in (tmp_path / "why.svg").read_text()


def test_a_lead_that_not_every_cycle_reaches_is_refused(storm, tmp_path):
    with pytest.raises(InputError, match=r"--lead must be one of 0min, .*180min$"):
        explain(storm, out=tmp_path / "why.png", target="kp", lead="4h")
