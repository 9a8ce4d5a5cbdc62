import gzip
import itertools

import numpy as np
import pandas as pd
import pytest

from geomagd.errors import InputError
from geomagd.observations.merge import merge
from geomagd.observations.records import DISTANCE, Flag, Observations, index_series, wind_table
from geomagd.readers import NoData, read_files, text
from geomagd.times import HOUR
from tests.builders import geomagd
from tests.readers import samples
from tests.readers.samples import assert_same

NAN = np.nan


def part(times, span=60, frame="l1", **values):
    return Observations(wind_table(pd.DataFrame(values, index=times), span, DISTANCE[frame]))


def test_field_and_plasma_make_whole_rows_in_any_order():
    parts = [
        part([0, 60], bz_gsm=[1, 2], flags=[Flag.FIELD_FALLBACK, 0]),
        part([60, 120], speed=[400, 410], flags=Flag.PLASMA_FALLBACK, distance=1.5e6),
        Observations(indices={"dst": index_series(pd.Series({0: -5}))}),
    ]
    merged = merge(parts)
    expected = [[1, NAN, 1, DISTANCE["l1"]], [2, 400, 2, 1.5e6], [NAN, 410, 2, 1.5e6]]
    np.testing.assert_equal(merged.wind[["bz_gsm", "speed", "flags", "distance"]].values, expected)
    for order in itertools.permutations(parts):
        assert_same(merge(order), merged)


def test_later_values_win_except_missing_ones_and_fallbacks():
    backup = Flag.PLASMA_FALLBACK
    times = [0, 60, 120, 180]
    earlier = part(times, speed=[400, 401, 402, 403], density=[5, 5, NAN, 5], flags=[0, 0, 0, backup])
    later = part(times, speed=[500, NAN, 502, 503], density=[NAN, NAN, 9, NAN], flags=[0, backup, backup, 0])
    notes = []
    wind = merge([earlier, later], notes.append).wind
    assert wind["speed"].tolist() == [500, 401, 402, 503]
    np.testing.assert_equal(wind["density"].to_numpy(), [5, 5, NAN, NAN])
    assert not wind["flags"].any()
    assert "later wins" in notes[0]


def test_wind_at_l1_is_preferred_and_the_other_file_gives_its_indices():
    hourly = samples.read(samples.CLEAN)
    storm, notes = part([samples.T0], 300, b=[5]), []
    merged = merge([storm, hourly], notes.append)
    assert merged.wind.equals(storm.wind)
    assert merged.dst.equals(hourly.dst)
    assert "only their indices" in notes[0]


def test_finer_rows_win_and_a_coarse_value_is_not_known_before_its_end():
    coarse = part([0, HOUR], HOUR, "earth", b=[1, 2], speed=[400, 500])
    fine = part([HOUR, HOUR + 300], 300, "earth", b=[7, 8])
    merged = merge([fine, coarse])
    expected = [[0, HOUR, 1, 400], [HOUR, 300, 7, NAN], [3900, 300, 8, NAN], [6900, 300, NAN, 500]]
    np.testing.assert_equal(merged.wind.reset_index()[["time", "span", "b", "speed"]].values, expected)
    assert_same(merge([coarse, fine]), merged)


def test_rows_on_offset_grids_do_not_overlap():
    wind = merge([part([0, 300], 300, b=[1, 2]), part([120, 420, 720], 300, b=[3, 4, 5])]).wind
    assert wind["b"].to_dict() == {0: 1, 300: 2, 720: 5}


def test_symh_of_two_cadences_takes_the_longer():
    minutes = Observations(
        indices={"symh": index_series(pd.Series({300: -10, 360: -20}))}, spans={"symh": 60}
    )
    merged = merge([Observations(indices={"symh": index_series(pd.Series({0: -5}))}), minutes])
    assert (merged.symh.to_dict(), merged.spans["symh"]) == ({0: -5, 300: -15}, 300)


def test_files_that_are_empty_missing_or_too_large(tmp_path):
    empty, full, huge = tmp_path / "empty", tmp_path / "full", tmp_path / "huge"
    empty.write_text("[]")
    full.write_text(samples.CLEAN)
    with huge.open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    assert_same(read_files([empty, full]), read_files([full]))
    with pytest.raises(NoData, match="empty"):
        read_files([empty])
    for path, cause in (
        (huge, "limit of 250 MB"),
        (tmp_path / "absent", "No such file"),
        (tmp_path, "directory"),
    ):
        with pytest.raises(InputError, match=cause):
            read_files([full, path])


def test_the_size_limit_holds_after_unpacking():
    with pytest.raises(InputError, match="250 MB for an unpacked file"):
        samples.read(gzip.compress(b"0" * 10 * text.MB, 1) * 1000)


def test_the_convert_command(tmp_path):
    (tmp_path / "wind").write_text(samples.omni_minute(0) + samples.omni_minute(1))
    (tmp_path / "dst").write_text("Date;Dst\n03/03/21 01:00;-7\n")
    refused = geomagd("convert", tmp_path / "wind", tmp_path / "dst", check=False)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "--date-order" in refused.stderr.splitlines()[-1]
    done = geomagd("convert", tmp_path / "wind", tmp_path / "dst", "--date-order", "dmy")
    assert done.stdout.split()[:3] == [
        "time,b,bx,by_gsm,bz_gsm,speed,vx,density,temperature,dst,symh",
        "2021-03-03T01:00:00Z,,,,,,,,,-7,",
        "2021-03-14T00:00:00Z,6.5,-1.5,2.5,-3.5,450,-449,4.5,81000,,-42",
    ]
    assert "--frame earth" in done.stderr
