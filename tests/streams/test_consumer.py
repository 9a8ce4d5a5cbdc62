import threading
import time

import pytest

from geomagd import features
from geomagd.streams.bus import KEEP
from geomagd.streams.consumer import MAX_ATTEMPTS, Consumer
from geomagd.streams.messages import FeatureBatch, SvJob, SvProduct, decode
from tests.builders import steady_wind

STOPPED = threading.Event()
STOPPED.set()


class Killed(BaseException):
    """Leaves the consumer as a killed process would."""


def die(_message):
    raise Killed


def echo(message):
    return SvProduct(message.content.decode())


def consumer(bus, handle, name="one", stream="sv_jobs", **options):
    return Consumer(bus, stream, "workers", name, "worker", handle, **options)


def entries(bus, stream):
    return [
        {name.decode(): value for name, value in fields.items()}
        for _, fields in bus.redis.xrange(bus.key(stream))
    ]


def answers(bus):
    return [decode(fields).content for fields in entries(bus, "forecasts")]


def test_a_silent_consumers_message_is_reclaimed(bus):
    bus.publish("sv_jobs", SvJob(b"a"))
    with pytest.raises(Killed):
        consumer(bus, die).step(STOPPED)
    time.sleep(0.25)
    consumer(bus, echo, "two").step(STOPPED)
    assert answers(bus) == ["a"]
    assert not bus.waiting("sv_jobs")


def test_a_message_that_two_consumers_finish_is_answered_once(bus):
    def slow(message):
        time.sleep(0.25)
        consumer(bus, echo, "two").step(STOPPED)
        return echo(message)

    bus.publish("sv_jobs", SvJob(b"a"))
    consumer(bus, slow).step(STOPPED)
    assert answers(bus) == ["a"]


def test_a_malformed_message_is_buried_at_once_and_holds_nothing_up(bus):
    bus.redis.xadd(bus.key("sv_jobs"), {"version": 9, "payload": "from the future"})
    bus.publish("sv_jobs", SvJob(b"a"))
    worker = consumer(bus, echo)
    worker.step(STOPPED)
    worker.step(STOPPED)
    (dead,) = entries(bus, "dead")
    assert dead["payload"] == b"from the future"
    assert b"version" in dead["dead_cause"]
    assert bus.health.counts("dead_letters") == {"sv_jobs": 1}
    assert answers(bus) == ["a"]


def test_a_message_that_keeps_failing_is_buried(bus):
    bus.publish("sv_jobs", SvJob(b"\xff"))
    worker = consumer(bus, echo)
    for _ in range(MAX_ATTEMPTS):
        assert not entries(bus, "dead")
        worker.step(STOPPED)
    assert b"UnicodeDecodeError" in entries(bus, "dead")[0]["dead_cause"]


def test_a_message_that_keeps_killing_its_consumer_is_buried(bus):
    bus.publish("sv_jobs", SvJob(b"a"))
    for _ in range(MAX_ATTEMPTS):
        with pytest.raises(Killed):
            consumer(bus, die).step(STOPPED)
    consumer(bus, die).step(STOPPED)
    assert b"died" in entries(bus, "dead")[0]["dead_cause"]


def test_a_transient_fault_never_buries_a_message(bus):
    def locked(_message):
        raise TimeoutError

    bus.publish("sv_jobs", SvJob(b"a"))
    for _ in range(2 * MAX_ATTEMPTS):
        with pytest.raises(TimeoutError):
            consumer(bus, locked, transient=(TimeoutError,)).step(STOPPED)
    consumer(bus, echo).step(STOPPED)
    assert answers(bus) == ["a"]


def test_after_a_backlog_the_newest_cycle_comes_first(bus):
    wind = steady_wind(0.25)
    issues = features.issue_times(wind)
    for at in (1, 2, 0):
        bus.publish("features", FeatureBatch("live", features.build(wind, issues[at : at + 1])))
    seen = []
    worker = consumer(
        bus, lambda batch: seen.append(batch.windows.issue[0]), stream="features", newest_first=True
    )
    for _ in issues:
        worker.step(STOPPED)
    assert seen == issues[::-1].tolist()


def test_a_standby_takes_over_in_order(bus):
    for content in (b"a", b"b"):
        bus.publish("sv_jobs", SvJob(content))
    with pytest.raises(Killed):
        consumer(bus, die, exclusive=True).step(STOPPED)
    bus.redis.set(lease := bus.key("leader:workers"), "one")  # however slow this test runs
    standby = consumer(bus, echo, "two", exclusive=True)
    standby.step(STOPPED)
    assert not answers(bus)
    bus.redis.delete(lease)
    standby.step(STOPPED)
    standby.step(STOPPED)
    assert answers(bus) == ["a", "b"]


def test_trimming_keeps_unread_work_up_to_the_limit_and_counts_the_rest(bus):
    for number in range(13):
        bus.publish("sv_jobs", SvJob(b"%d" % number))
    assert bus.health.counts("dropped_messages") == {"sv_jobs": 3}
    assert bus.waiting("sv_jobs") == 10
    worker = consumer(bus, echo)
    for _ in range(10):
        worker.step(STOPPED)
    assert answers(bus) == [str(number) for number in range(3, 13)]
    bus.trim("sv_jobs")
    assert len(entries(bus, "sv_jobs")) == KEEP["sv_jobs"]


def test_a_marked_message_is_published_once(bus):
    assert bus.publish("sv_jobs", SvJob(b"a"), ["x", "y"])
    assert not bus.publish("sv_jobs", SvJob(b"a"), ["y", "z"])
    assert bus.marked(["x", "z"]) == [True, False]
    assert len(entries(bus, "sv_jobs")) == 1


def test_an_abandoned_outside_group_is_named_once_and_loses_us_nothing(bus, caplog):
    bus.redis.xgroup_create(bus.key("sv_jobs"), "visitor", id="0")
    worker = consumer(bus, lambda _: None)
    for _ in range(13):
        bus.publish("sv_jobs", SvJob(b"a"))
        worker.step(STOPPED)
    assert len(entries(bus, "sv_jobs")) == 10  # what the visitor may still read
    assert not bus.health.counts("dropped_messages")
    assert caplog.text.count("'visitor'") == 1
    for _ in range(12):
        bus.publish("sv_jobs", SvJob(b"b"))
    assert bus.health.counts("dropped_messages") == {"sv_jobs": 2}


def test_several_streams_are_read_in_the_order_of_publication(bus):
    for number, stream in enumerate(["forecasts", "forecasts", "extras", "forecasts", "extras", "extras"]):
        bus.publish(stream, SvProduct(str(number)))
        time.sleep(0.002)  # ids count milliseconds
    seen = []
    reader = Consumer(
        bus, ("extras", "forecasts"), "archive", "one", "archive", lambda m: seen.append(m.content)
    )
    for _ in range(6):
        reader.step(STOPPED)
    assert seen == list("012345")


def test_a_crash_after_the_answer_repeats_the_follow_up_but_not_the_answer(bus):
    bus.publish("sv_jobs", SvJob(b"a"))
    with pytest.raises(Killed):
        consumer(bus, echo, follow_up=lambda message, _: die(message)).step(STOPPED)
    assert (answers(bus), bus.waiting("sv_jobs")) == (["a"], 1)
    consumer(bus, echo, follow_up=lambda *_: [SvProduct("more")]).step(STOPPED)
    assert (answers(bus), bus.waiting("sv_jobs")) == (["a", "more"], 0)
    assert not bus.redis.keys(bus.key("attempts:*"))
