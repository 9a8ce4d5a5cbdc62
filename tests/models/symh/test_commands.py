import io

import numpy as np
import pandas as pd
import pytest
import xgboost

from geomagd.cli.evaluate import evaluate
from geomagd.cli.explain import explain
from geomagd.cli.iong2022 import iong2022
from geomagd.errors import InputError
from geomagd.models.papers.iong2022 import dart, storms
from geomagd.models.papers.iong2022.reproduce import burton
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


def test_the_reproduction_writes_every_table(data, tmp_path, capsys):
    iong2022(data=data, out=tmp_path, quick=True)
    assert capsys.readouterr().out.count("## ") == 5
    errors = pd.read_csv(tmp_path / "errors.csv").groupby("model")["rmse"].mean()
    assert len(errors) == 16 and errors.notna().all()
    assert errors["Burton"] < errors["persistence"] / 1.5


def test_the_causal_way_never_looks_across_a_gap(data):
    window = storms.read_storms(data)[1][0]
    now = window.scored(1)[0][400:401]
    window.measured.iloc[now[0] - 3 : now[0] + 3, :-1] = np.nan

    def inputs(causal):
        series = window.series(causal)
        return [*storms.lagged(series, now, ("bz_gsm", "symh"))[0], *burton(series, now, 2)]

    before = inputs(True), inputs(False)
    window.measured.iloc[now[0] + 1 :] += 9
    assert inputs(True) == before[0]
    assert inputs(False) != before[1]


@pytest.mark.parametrize("rate_drop", [0.0, 1.0])
def test_our_dart_is_xgboosts(rate_drop):
    rows = np.random.default_rng(0).normal(size=(400, 4)).astype(np.float32)
    observed = rows[:, 0] * rows[:, 1] + rows[:, 2]
    settings = {"eta": 0.3, "max_depth": 3, "max_bin": 64, "rate_drop": rate_drop, "skip_drop": 0.0}
    ours = dart.fit(rows, observed, settings | {"rounds": 6})
    theirs = xgboost.train(
        settings | {"booster": "dart", "nthread": 1},
        xgboost.DMatrix(rows, observed),
        6,
    )
    np.testing.assert_allclose(ours.inplace_predict(rows), theirs.inplace_predict(rows), atol=1e-4)
