from dataclasses import replace

import numpy as np
import pandas as pd

from geomagd.observations.records import Observations, index_series
from geomagd.services.alerts import measure
from geomagd.services.alerts.periods import ScoredPeriod
from geomagd.targets import TARGETS
from geomagd.times import HOUR, MINUTE
from tests.builders import START
from tests.services.alerts.builders import CALM, INTENSE, batch
from tests.services.alerts.test_rules import jump, rules


def test_hits_late_warnings_misses_and_false_alarms_are_told_apart():
    hours, warned, crossed = 160, (8, 41, 120), (10, 11, 15, 40, 41, 80)
    dst = pd.Series(np.where(np.isin(range(hours), crossed), -100.0, -20.0), START + HOUR * np.arange(hours))
    period = ScoredPeriod(
        ("years",), Observations(indices={"dst": index_series(dst)}), START, START + hours * HOUR
    )
    forecasts = batch([INTENSE if hour in warned else CALM for hour in range(hours)])
    outcome = measure.run_rules(rules(), period, [forecasts])
    levels, messages = measure.score_tables([outcome]).values()
    intense = levels.set_index("Level").loc["intense"]
    assert intense[["Events", "Warned before", "Warned late", "Warnings", "False"]].tolist() == [
        3,
        1,
        1,
        3,
        1,
    ]
    assert intense[["Median warning, min", "In force, % of time"]].round(6).tolist() == [120, 7.5]
    assert messages.set_index("Kind").loc["storm", ["Episodes", "Messages", "Early all-clears"]].tolist() == [
        3,
        6,
        1,
    ]

    later = measure.run_rules(rules(), replace(period, start=START + 30 * HOUR), [forecasts])
    assert measure.level_scores([later], TARGETS["dst"], "intense")["Warned before"] == 0


def test_a_shock_is_confirmed_and_timed_by_the_sudden_impulse():
    times = START + 5 * MINUTE * np.arange(-12, 24)
    scores = []
    for rise in (30.0, 5.0):
        symh = index_series(pd.Series(np.where(times >= START + 20 * MINUTE, rise, 0), times))
        period = ScoredPeriod(("storms",), Observations(indices={"symh": symh}), times[0], times[-1])
        tables = measure.score_tables([measure.run_rules(rules(), period, [jump()])])
        scores.append(tables["1 storms, 0 days: shocks"].iloc[0])
    assert [score["Confirmed"] for score in scores] == [1, 0]
    assert (scores[0]["Median warning, min"], scores[0]["Median arrival error, min"]) == (20, 1)
