"""Made-up files in layouts that people really save. `cases.json` gives the command and what is right."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

from geomagd.cli import app
from geomagd.errors import InputError
from geomagd.services import main_field

FOLDER = Path(__file__).parent / "cases"
CASES = {case["file"]: case for case in json.loads((FOLDER / "cases.json").read_text())}


@pytest.fixture(scope="module")
def forecast(tmp_path_factory):
    """The main field's default forecast, made once."""
    path = tmp_path_factory.mktemp("cases") / "forecast.json"
    path.write_text(main_field.sv_forecast(None, path.parent).to_json())
    return path


@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_the_right_values_or_the_true_cause(name, forecast, capsys):
    right = CASES[name]["right"]
    words = [word.format(FOLDER / name) for word in CASES[name]["command"]]
    words += ["--model", str(forecast)] if words[0] == "sv" and "--model" not in words else []
    if "message" in right:
        with pytest.raises(InputError, match=right["message"]):
            app(words, exit_on_error=False)
        return
    app(words, exit_on_error=False)
    output = pd.read_csv(io.StringIO(capsys.readouterr().out))
    for cell in right["values"]:
        row = output.set_index("time").loc[cell["time"]] if "time" in cell else output.iloc[cell["row"] - 1]
        if cell["value"] is None:
            assert pd.isna(row.get(cell["column"]))
        else:
            assert row[cell["column"]] == pytest.approx(cell["value"], abs=cell.get("tolerance", 1e-9))
