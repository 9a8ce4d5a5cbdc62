import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from geomagd.services.web.app import STATIC
from geomagd.targets import G_LEVELS, INDICES, STORM_LEVELS, TARGETS
from geomagd.times import HOUR
from tests.services.web.browser import chromium
from tests.services.web.builders import NOW, Site, official, quiet

MARKUP = "<b id=injected>bold</b>"


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with chromium() as browser:
        yield browser


@contextmanager
def opened(browser, site, **options):
    """The page, which must raise no error, break no policy and ask no other host."""
    with browser.new_context(timezone_id="Asia/Kolkata", **options) as context:
        context.set_default_timeout(60_000)
        page, faults = context.new_page(), []
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda asked: site.url in asked.url or faults.append(asked.url))
        page.goto(site.url)
        yield page
        assert not faults


def painted(page, chart, rgb):
    """How many pixels of a chart have a colour."""
    count = """(canvas, rgb) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const matches = (n) => rgb.every((part, k) => Math.abs(data[n + k] - part) < 4);
        return data.filter((_, n) => n % 4 == 0 && matches(n)).length;
    }"""
    return page.locator(f"#chart-{chart} canvas").evaluate(count, rgb)


def test_gaps_suspect_spans_and_past_forecasts(empty):
    table = empty.forecast(quiet(), NOW, 2, every=HOUR)
    series = empty.json("/page/series", hours=6)
    speed, field = series["wind"]["speed"], series["wind"]["bz_gsm"]
    assert speed["gaps"] == field["gaps"] == [[NOW - 5 * HOUR, NOW - 4 * HOUR]]
    assert (speed["suspect"], field["suspect"]) == ([[NOW - 3 * HOUR, NOW - 2 * HOUR]], [])
    assert speed["value"].count(None) == 60
    earlier = table.query(f"target == 'dst' and lead_minutes == 60 and valid_end == {NOW}")
    assert series["tracks"]["dst"]["value"] == earlier["value"].tolist()


@pytest.mark.system
def test_a_replayed_storm(browser, stormy):
    with opened(browser, stormy) as page:
        expect(page.locator("#banner")).to_contain_text("Exercise")
        expect(page.locator("#clock")).to_have_text("17 Mar 2015 16:15 UTC")
        expect(page.locator("#now")).to_contain_text("Intense storm")
        expect(page.locator("#active")).to_contain_text("EXERCISE: Intense")
        expect(page.locator("#forecast tbody tr")).to_have_count(13)
        expect(page.locator("#active")).to_contain_text("under way")
        expect(page.locator("#input")).to_contain_text("This recording has Bz, speed, density, SYM-H and Kp")
        expect(page.locator("#input")).not_to_contain_text("only part")
        expect(page.locator("#chart-hp30")).to_be_hidden()
        expect(page.locator("#league tbody")).to_contain_text("Persistence")
        assert all(painted(page, chart, [21, 101, 192]) > 50 for chart in ("dst", "symh", "kp"))

        page.locator("#chart-symh").press("ArrowLeft")
        expect(page.locator("#chart-symh output")).to_have_text(
            re.compile(r"17 Mar (15:5|16:0)\d · observed −1\d\d")
        )
        for target, label in (("kp", "Kp"), ("dst", "Dst"), ("symh", "SYM-H")):
            row = stormy.json("/api/v1/drivers", target=target)["drivers"][-1]
            page.locator("#driver-target").get_by_role("button", name=label).press("Enter")
            page.locator("#driver-lead").select_option(
                f"{row['valid_start'][11:16]}–{row['valid_end'][11:16]}"
            )
            expect(page.locator("#drivers")).to_contain_text(
                row["why"].replace("(-", "(−").replace(" -", " −")
            )
        page.get_by_text("The model's own terms").click()
        expect(page.locator("#terms")).to_contain_text("Last SYM-H")

        page.locator("#map").click()
        expect(page.locator("#field")).to_contain_text("Declination")
        page.get_by_label("Date").fill("2050")
        page.get_by_label("Date").press("Enter")
        expect(page.locator("#field")).to_contain_text("2035")

        page.locator("#theme").click()
        page.set_viewport_size({"width": 360, "height": 700})
        expect(page.locator("#chart-dst canvas")).to_have_attribute("width", re.compile(r"^3\d\d$"))
        assert painted(page, "dst", [108, 182, 255]) > 20
        assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.system
def test_it_follows_live_then_stale_then_lost_by_itself(browser, calm):
    with opened(browser, calm) as page:
        expect(page.locator("#state")).to_have_text("Live")
        expect(page.locator("#expected")).to_contain_text("No storm")
        expect(page.locator("#banner")).to_be_hidden()

        calm.report_feed("rtsw_mag", NOW, error=MARKUP)
        calm.bus.health.beat("ingest", MARKUP)
        calm.now += 3 * HOUR
        calm.alerter.apply_clock()
        expect(page.locator("#banner")).to_contain_text(
            "No current forecast. The newest solar wind is 3 h old"
        )
        expect(page.locator("#expected")).to_contain_text("Unknown")
        expect(page.locator("#history")).to_contain_text("blind")
        expect(page.locator("#health")).to_contain_text(MARKUP)
        expect(page.locator("#injected")).to_have_count(0)
        assert page.title().startswith("Stale")

        calm.context.stop.set()
        expect(page.locator("#state")).to_have_text("No contact")
        expect(page.locator("#input")).to_contain_text("Unknown")


@pytest.mark.system
def test_the_three_day_strip_in_quiet_time_with_and_without_swpc(browser, calm):
    calm.outlook(quiet(), NOW)
    with opened(browser, calm, viewport={"width": 360, "height": 700}) as page:
        expect(page.locator("#expected")).to_contain_text("not yet reached L1")
        expect(page.locator("#outlook")).to_contain_text("without SWPC")
        expect(page.locator("#outlook .seen")).to_have_count(2)
        expect(page.locator("#outlook .whisker")).to_have_count(30)
        expect(page.locator("#chart-hp30")).to_be_visible()

        calm.now += 60
        days = calm.outlook(quiet(), calm.now, official(NOW, "quiet", "g4")).query("target == 'kp_day'")
        tomorrow = page.locator("#outlook .day").nth(1)
        expect(tomorrow).to_contain_text(re.compile(r"Tue 3 Mar.*SWPC watch: G4.*SWPC 6\.0"))
        expect(tomorrow).to_contain_text(f"G1{100 * days['p_g1'].iloc[0] + 1e-6:.0f}%")
        expect(page.locator("#outlook .swpc")).to_have_count(22)
        expect(page.locator("#outlook")).not_to_contain_text("without SWPC")
        expect(page.locator(".tiles")).not_to_contain_text("No storm")
        assert "No storm" not in page.title()
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_scripts_name_no_index_target_or_level():
    names = "|".join({*TARGETS, *INDICES, *G_LEVELS, *STORM_LEVELS})
    labels = "|".join(index.label for index in INDICES.values())
    for file in [*STATIC.glob("*.js"), STATIC / "index.html"]:
        assert not re.findall(rf"""["'`.#]({names})\b|\b({labels})\b""", file.read_text()), file.name


@pytest.mark.system
def test_it_asks_for_the_token(browser, tmp_path):
    with Site(tmp_path, token="sésame") as site, opened(browser, site) as page:
        for token in ("wrong", "sésame"):
            page.get_by_label("Token").fill(token)
            page.get_by_label("Token").press("Enter")
            expect(page.locator("#login-note")).to_contain_text("not accepted")
        expect(page.locator("#banner")).to_contain_text("make demo")
        with page.expect_download() as download:
            page.locator("a[download='alerts.csv']").click()
        assert download.value.path().read_text().startswith("id,issue_time")
