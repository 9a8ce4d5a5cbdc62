"""Toy Dst and Kp models that each release trained on made-up data, beside the forecasts that it gave."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.builders import geomagd


@pytest.mark.parametrize("target", ["dst", "kp"])
@pytest.mark.parametrize("release", ["release-1", "release-2"])
def test_a_model_folder_of_a_release_gives_its_forecasts(release, target, tmp_path):
    shutil.unpack_archive(Path(__file__).parent / release / "rnn-models.zip", tmp_path)
    options = "--target", target, "--model", tmp_path / target, "--every", "7h"
    table = pd.read_csv(io.StringIO(geomagd("forecast", tmp_path / "observations.csv", *options).stdout))
    # Another processor may round the last digit the other way.
    pd.testing.assert_frame_equal(table, pd.read_csv(tmp_path / f"{target}.csv"), atol=0.011, rtol=0)
