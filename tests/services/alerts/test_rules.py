from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomagd.errors import InputError
from geomagd.services.alerts.records import RuleState
from geomagd.services.alerts.rules import Rules
from geomagd.settings import load_settings
from geomagd.settings.alerts import AlertSettings
from geomagd.times import DAY, HOUR, MINUTE
from tests.builders import START
from tests.services.alerts.builders import CALM, EPISODE, INTENSE, MODERATE, STORM, batch, part

NAN = np.nan


def rules(**settings):
    fixed = {"rules": {"moderate": {"probability": 0.6}}, "release": 0.5, "clear_minutes": 180}
    return Rules(AlertSettings(**fixed | settings), 20)


def replayed(*batches, **settings):
    state = RuleState(exercise=True)
    return [alert for each in batches for alert in rules(**settings).judge(state, each, 0)]


def episode(alerts, kind="storm"):
    return [(alert.action, alert.level) for alert in alerts if alert.kind == kind]


def test_one_storm_in_dst_and_symh_gives_one_warning_an_escalation_and_an_all_clear():
    alerts = replayed(batch(STORM))
    assert episode(alerts) == EPISODE
    assert [(alert.issue_time - START) / HOUR for alert in alerts] == [1, 3, 9]
    assert [item.id for item in alerts[2].references] == [alerts[0].id, alerts[1].id]


def test_a_message_says_what_when_how_likely_why_and_how_fresh():
    sample = batch([INTENSE], "live", bz_gsm=-20.0, status="no_plasma")
    sample.table["explanation"] = '{"summary": "Mainly through Bz."}'
    (alert,) = rules().judge(RuleState(exercise=False), sample, START + 6 * MINUTE)
    assert alert.to_json()["headline"] == "Intense geomagnetic storm likely from 01:00 UTC (90 %)"
    for words in (
        "-100 nT",
        "in 54 min",
        "How likely: 90 %",
        "Bz -20 nT",
        "through Bz",
        "6 min old",
        "no solar wind speed",
    ):
        assert words in alert.to_json()["message"]
    assert "exercise" not in (alert.id + alert.to_json()["message"]).lower()


def test_a_probability_that_hovers_about_the_threshold_gives_one_warning():
    assert episode(replayed(batch([{"moderate": p} for p in [0.65, *[0.35] * 6] * 5]))) == EPISODE[:1]
    assert not replayed(batch([{"moderate": 0.59}] * 5))


def test_a_second_peak_is_announced_only_after_the_first_has_lapsed():
    assert episode(replayed(batch([INTENSE, MODERATE, MODERATE, INTENSE]))) == [("warning", "intense")]
    first, second = replayed(batch([INTENSE, *[MODERATE] * 5, INTENSE]))
    assert (second.action, second.level) == ("escalation", "intense")
    assert "again" in second.content.headline and "again" not in first.content.headline


def test_rules_set_the_lead_and_can_be_switched_off():
    assert not replayed(batch([MODERATE], lead=2 * HOUR), rules={"moderate": {"lead_minutes": 60}})
    assert episode(replayed(batch(STORM), rules={"moderate": {"enabled": False}})) == [
        ("warning", "intense"),
        ("all_clear", "intense"),
    ]


def test_kp_has_its_own_episode_whose_all_clear_names_the_standing_storm():
    alerts = replayed(batch([MODERATE | {"g1": 1}, MODERATE | {"g1": 1, "g4": 0.9}, *[MODERATE] * 5]))
    assert episode(alerts, "kp") == [("warning", "g1"), ("escalation", "g4"), ("all_clear", "g4")]
    assert "Still in force: the storm warning" in alerts[-1].content.message


def test_there_is_no_all_clear_without_a_measured_field():
    alerts = replayed(batch([MODERATE]), batch([CALM] * 12, start=START + HOUR, bz_gsm=NAN))
    assert [(alert.kind, alert.action) for alert in alerts] == [("storm", "warning"), ("blind", "warning")]


def test_a_storm_after_a_long_outage_is_announced_afresh():
    alerts = replayed(batch([INTENSE]), batch([INTENSE], start=START + 9 * DAY))
    assert episode(alerts) == [("warning", "intense"), ("escalation", "intense")]


@given(
    st.lists(st.sampled_from([CALM, CALM, CALM, MODERATE, INTENSE, {"g2": 0.9}]), min_size=12, max_size=12),
    st.sets(st.integers(1, 11), max_size=3),
)
def test_batching_and_redelivery_change_nothing(chances, cuts):
    whole = batch(chances)
    parts = [part(whole, first, last) for first, last in pairwise([0, *sorted(cuts), 12])]
    twice = [each for each in parts for _ in range(2)]
    assert replayed(*twice, clear_minutes=60) == replayed(whole, clear_minutes=60)


def test_late_cycles_send_no_old_news():
    state, now = RuleState(exercise=False), START + DAY
    assert not rules().judge(state, batch(STORM[:5], "live", status="no_plasma+late"), now)
    assert state == RuleState(exercise=False)
    assert episode(rules().judge(state, batch([MODERATE], "live", start=now), now)) == EPISODE[:1]
    assert not rules().judge(state, batch([INTENSE], "live", start=now - MINUTE), now)


def test_the_newest_cycle_of_a_slow_feed_still_warns():
    slow = batch([INTENSE, MODERATE], "live", step=MINUTE, status="late")
    (alert,) = rules().judge(RuleState(exercise=False), slow, START + 31 * MINUTE)
    assert alert.level == "moderate" and "30 min old" in alert.content.message


def test_a_gap_in_a_replay_is_blindness_but_hourly_rows_are_not():
    assert not replayed(batch([CALM] * 5))
    field = np.where(np.arange(12) >= 11 - np.arange(6)[:, None], 1.0, NAN)
    after = batch([CALM] * 6, start=START + 2 * HOUR, step=5 * MINUTE, bz_gsm=field)
    lost, found = replayed(batch([CALM]), after)
    assert (lost.kind, lost.action, lost.issue_time) == ("blind", "warning", START + 20 * MINUTE)
    assert (found.action, found.issue_time) == ("all_clear", START + 2 * HOUR + 15 * MINUTE)
    assert not replayed(batch([CALM]), after, blind={"enabled": False})


def jump(count=1, behind=1, travel=30, start=START, **sides):
    """Cycles five minutes apart, of which the first has `behind` bins behind a jump."""
    after = np.arange(12) >= 12 - behind - np.arange(count)[:, None]
    wind = {"speed": (400, 600), "b": (5, 15), "density": (5, 15)} | sides
    wind = {name: np.where(after, high, low) for name, (low, high) in wind.items()}
    return batch([CALM] * count, start=start, step=5 * MINUTE, travel=travel, **wind)


def test_a_shock_gives_one_notice_with_its_arrival_which_then_expires():
    state = RuleState(exercise=True)
    (alert,) = rules().judge(state, jump(12), 0)
    assert (alert.kind, alert.content.onset) == ("shock", START + 21 * MINUTE)
    assert "speed from 400 to 600 km/s" in alert.content.message and "shock" in state.episodes
    assert not rules().judge(state, batch([CALM], start=START + 90 * MINUTE), 0)
    assert not state.episodes


def test_a_shock_in_wind_at_earth_has_already_arrived():
    assert "already arrived" in replayed(jump(travel=0))[0].content.message


def test_a_shock_in_a_bunch_of_rows_is_not_missed():
    (alert,) = replayed(batch([CALM], start=START - 25 * MINUTE), jump(behind=5))
    assert alert.content.onset == START + MINUTE


@pytest.mark.parametrize(
    ("sides", "shock"),
    [
        ({"density": (NAN, NAN)}, True),
        ({"speed": (400, NAN), "density": (5, NAN), "b": (8, 40)}, True),
        ({"speed": (400, 410)}, False),
        ({"b": (15, 5), "density": (15, 5)}, False),
        ({"b": (5, 5)}, False),
        ({"b": (NAN, NAN), "density": (0.3, 0.9)}, False),
        ({"speed": (NAN, NAN), "b": (5, 9)}, False),
    ],
)
def test_what_counts_as_a_shock(sides, shock):
    assert bool(replayed(jump(**sides))) == shock


def test_a_batch_without_forecasts_is_harmless():
    empty = batch([CALM], "live")
    assert not rules().judge(RuleState(exercise=False), replace(empty, table=empty.table[:0]), START)


def test_settings_change_one_rule_and_keep_the_rest(tmp_path, monkeypatch):
    (tmp_path / "geomagd.toml").write_text("[alerts.rules.g3]\nprobability = 0.11\n")
    monkeypatch.setenv("GEOMAGD_ALERTS__RULES__G1__ENABLED", "false")
    monkeypatch.setenv("GEOMAGD_ALERTS__URLS", '["json://user:hunter2@127.0.0.1/"]')
    settings, default = load_settings(tmp_path).alerts, AlertSettings().rules
    assert settings.rules["g3"] == default["g3"].model_copy(update={"probability": 0.11})
    assert not settings.rules["g1"].enabled and settings.rules["super"] == default["super"]
    assert len(settings.urls) == 1 and "hunter2" not in repr(settings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rules.huge.probability = 0.5", "no level 'huge'"),
        ("rules.g1.probability = 50", "alerts.rules.g1.probability"),
        ('urls = ["hunter2@example.org"]', "starts with its service"),
    ],
)
def test_bad_settings_are_named(tmp_path, text, cause):
    (tmp_path / "geomagd.toml").write_text(f"[alerts]\n{text}\n")
    with pytest.raises(InputError, match=cause) as error:
        load_settings(tmp_path)
    assert "hunter2" not in str(error.value)
