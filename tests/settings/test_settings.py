import pytest

from geomagd.errors import InputError
from geomagd.settings import load_settings
from geomagd.streams.connection import connect, socket_path
from geomagd.times import parse_duration, parse_time


def test_flags_beat_variables_which_beat_the_file(tmp_path, monkeypatch):
    (tmp_path / "geomagd.toml").write_text(
        'version = 1\nport = 1\nhost = "::1"\n[feeds]\npoll_seconds = 30\n'
    )
    monkeypatch.setenv("GEOMAGD_PORT", "2")
    monkeypatch.setenv("GEOMAGD_FEEDS__TIMEOUT_SECONDS", "7")
    settings = load_settings(tmp_path)
    assert (settings.port, settings.host) == (2, "::1")
    assert (settings.feeds.poll_seconds, settings.feeds.timeout_seconds) == (30, 7)
    assert load_settings(tmp_path, port=3, host=None).port == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "geomagd.toml").write_bytes("port = 9\r\n".encode(encoding))
    assert load_settings(tmp_path).port == 9


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("prot = 1", "prot .*no such setting"),
        ("[retention]\narchive_days = -1", "retention.archive_days"),
        ("port = ", "not valid TOML"),
        ("version = 2", "version"),
        ('[sv]\ncron = "yearly"', "sv.cron"),
        ('prefect_url = "localhost"', "prefect_url"),
        ('token = ["hunter2"]', "token"),
    ],
)
def test_a_bad_setting_is_named_and_its_value_is_not(tmp_path, content, cause):
    (tmp_path / "geomagd.toml").write_text(content)
    with pytest.raises(InputError, match=cause) as caught:
        load_settings(tmp_path)
    assert "hunter2" not in str(caught.value)


def test_a_bad_redis_url_does_not_show_its_password(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOMAGD_REDIS_URL", "http://:hunter2@localhost")
    with pytest.raises(InputError, match="redis_url") as caught:
        connect(load_settings(tmp_path), tmp_path)
    assert "hunter2" not in str(caught.value)


def test_a_deep_home_still_gets_a_usable_socket(tmp_path):
    assert len(str(socket_path(tmp_path / ("deep" * 40)))) < 100


def test_durations_and_times():
    assert [parse_duration(text) for text in ("0", "30min", "1.5h", "2 d")] == [0, 1800, 5400, 172800]
    assert parse_time("1970-01-02") == parse_time("1970-01-02T01:00+01:00") == 86400
    for parse, text in ((parse_duration, "30"), (parse_duration, "-5min"), (parse_time, "now")):
        with pytest.raises(InputError, match=text):
            parse(text)
