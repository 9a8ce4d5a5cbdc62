import io

import numpy as np
import pandas as pd
import pytest

from geomagd.cli.evaluate import evaluate
from geomagd.cli.explain import explain
from geomagd.errors import InputError
from tests.builders import saved

PERIOD = {"start": "2020-03-02T03:00Z", "end": "2020-03-02T18:00Z"}


def test_explain_draws_a_picture_and_writes_lines_that_add_up(storm, tmp_path, capsys):
    explain(saved(storm, tmp_path / "storm.csv"), out=tmp_path / "why.png", without=["symh"], **PERIOD)
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert (tmp_path / "why.png").read_bytes().startswith(b"\x89PNG")
    assert len(table) == 15 * 12 + 1
    assert table["observed"].notna().all() and "last_dst" in table and "last_symh" not in table
    np.testing.assert_allclose(table.loc[:, "baseline":].sum(axis=1), table["value"], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"lead": "45min"}, "--lead must be"), ({"model": "persistence"}, "no explained"), ({}, "--out must")],
)
def test_explain_names_what_is_wrong(storm, tmp_path, options, cause):
    out = tmp_path / ("why.png" if options else "why.txt")
    with pytest.raises(InputError, match=cause):
        explain(saved(storm, tmp_path / "storm.csv"), out=out, **PERIOD, **options)


def test_peers_are_scored_on_their_own_rows(data, capsys):
    evaluate(target="symh", peers=True, model="persistence", data=data)
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if line.startswith("| 60")]
    ours, peer, last = (row[2:5] for row in rows)
    assert peer == ["864", "3.00", "3.00"]
    assert ours == last
    with pytest.raises(InputError, match="--peers needs --target symh"):
        evaluate(peers=True, data=data)
