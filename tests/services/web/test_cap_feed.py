from xml.etree import ElementTree

from geomagd.times import DAY, HOUR


def test_every_link_of_the_feed_answers_through_days_of_blindness(empty):
    for seconds in (HOUR, DAY, 2 * DAY):
        empty.now += seconds
        empty.alerter.apply_clock()
    feed = ElementTree.fromstring(empty.get("/api/v1/alerts.atom").content)
    links = [link.get("href") for link in feed.iterfind("{*}entry/{*}link")]
    assert any(link.endswith("-blind-renewal-4.cap") for link in links)
    assert {empty.get(link).status_code for link in links} == {200}
