"""A made-up field, written in the layout of each real format."""

from datetime import date, timedelta
from urllib.parse import urlsplit

import numpy as np
from scipy.interpolate import make_interp_spline

from geomagd.mainfield.model import count, position, terms
from geomagd.models.serving.bundle import write_bundle
from geomagd.models.sv.history import bundled_model
from geomagd.models.sv.job import default_bundle
from geomagd.settings.sv import RELEASE_PAGES

DTU_PATH, ZENODO_PATH = (urlsplit(page).path for page in RELEASE_PAGES)
EPOCHS = np.arange(1950.0, 2021, 5)
N, M = terms(13)
_START, _RATE, _BEND = np.random.default_rng(1).standard_normal((3, count(13))) * 0.45**N
_START[0] = -30_000 / 9000


def field(years):
    """Quadratic in time, so that every spline holds it exactly."""
    t = np.asarray(years, float)[..., None] - 2000
    return 9000 * _START + 60 * _RATE * t + 0.3 * _BEND * t**2


VALUES = field(EPOCHS).round(1)
VALUES[EPOCHS < 2000, count(10) :] = 0
SV = np.where(N <= 8, (field(2025) - field(2020)) / 5, 0).round(1)


def _igrf_rows(blank):
    yield ["g/h", "n", "m", *(f"{epoch:.1f}" for epoch in EPOCHS), "SV" if blank else "2020-25"]
    for k, (n, m) in enumerate(zip(N, M, strict=True)):
        cells = [
            "" if blank and n > 10 and t < 2000 else f"{v:.1f}"
            for t, v in zip(EPOCHS, VALUES[:, k], strict=True)
        ]
        yield ["h" if m < 0 else "g", str(n), str(abs(m)), *cells, "" if blank and n > 8 else f"{SV[k]:.1f}"]


def igrf_table():
    head = "# 13th Generation IGRF, degree n=1,13\nc/s deg ord DGRF IGRF SV\n"
    return head + "".join(" ".join(row) + "\r\n" for row in _igrf_rows(blank=False))


def igrf_tabs():
    return "".join("\t".join(row) + "\n" for row in _igrf_rows(blank=True))


def igrf_fixed():
    rows = (f"{row[0]:3}" + "".join(f"{cell:>9}" for cell in row[1:]) for row in _igrf_rows(blank=True))
    return "".join(row.rstrip() + "\n" for row in rows)


def shc(years, values, *, order=2, signed=True, comment="# made up"):
    lines = [comment, f"1 13 {len(years)} {order} {order - 1}", "\t".join(f"{year:.8f}" for year in years)]
    for n, m, row in zip(N, M, values.T, strict=True):
        lines.append(f"{n}\t{m if signed else abs(m)}\t" + "".join(f"{value:.8f}\t" for value in row))
    return "\n".join(lines) + "\n"


def igrf_shc(**options):
    return shc(np.append(EPOCHS, 2025), np.vstack([VALUES, VALUES[-1] + 5 * SV]), **options)


def chaos():
    years = np.linspace(1960.1, 2020.1, 601)
    return shc(years, field(years), order=6, comment="# CHAOS-7 core\n# extracted on 02-Oct-2019 13:46:43")


def _pairs(degree, *sets):
    for n in range(1, degree + 1):
        for m in range(n + 1):
            yield f"{n:3}{m:3}" + "".join(
                f"{s[position(n, m)]:10.1f}{s[position(n, -m)] * (m > 0):10.1f}" for s in sets
            )


def wmm():
    return "\n".join(["    2020.0   WMM-2020   12/10/2019", *_pairs(12, VALUES[-1], SV), "9" * 48, "9" * 48])


def candidate(values, degree, title):
    return "\n".join(["# A team", f"# {title}", "# n m gnm hnm", *_pairs(degree, values)])


def b_splines(title, head):
    years = np.arange(1900.0, 1991, 10)
    spline = make_interp_spline(years, field(years), t=np.linspace(1900 - 270 / 7, 1990 + 270 / 7, 14))
    numbers = "\n".join(f"{x:.10E}".replace("E", "D") for x in [*spline.t, *spline.c.ravel()])
    return f"{title}\n{head} {len(spline.c)}\n{numbers}\n"


def chaos_release(version, end, shift=0.0):
    """A made-up release that runs half a year past its data, near enough to IGRF-14 to be believed.

    Every coefficient's rate changes by 6 % a year. `shift` nT are added to g(1,0).
    """
    igrf, years = bundled_model(), np.linspace(1997.1, end, round(10 * (end - 1997.1)) + 1)
    t = years[:, None] - 2025
    values = igrf.at(2025) + igrf.rate(2024) * (t + 0.03 * t**2 / (1 + (t / 8) ** 2))
    values[:, 0] += shift
    made = date(int(end), 1, 1) + timedelta(365 * (end % 1 - 0.2))
    comment = f"# CHAOS-{version} core field model\n# Extracted on {made} 15:25:45."
    return shc(years, values, order=6, comment=comment).encode()


def publish(server, releases):
    """Have a `FeedServer` list and serve `releases` (version → content) as DTU's site does."""
    paths = {f"_downloads/{version}a7/CHAOS-{version}_core.shc": body for version, body in releases.items()}
    server.serve(DTU_PATH, "".join(f'<li><a href="{path}">Core field</a></li>' for path in paths).encode())
    for path, body in paths.items():
        server.serve(DTU_PATH + path, body)


def other_model(folder, **weights):
    """The shipped model with other weights in its five-year blend."""
    card = default_bundle().card
    parameters = card.parameters | {"weights": card.parameters["weights"] | weights}
    write_bundle(folder, card.model_copy(update={"parameters": parameters}), default_bundle().files)
    return folder
