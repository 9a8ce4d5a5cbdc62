"""The rotation from GSE to GSM (Hapgood 1992, Planet. Space Sci. 40, 711).

The systems share the x axis. GSM's z axis is the northern dipole axis Q projected on the y-z plane,
so with ψ = atan2(Qy, Qz) in GSE:  y' = y cos ψ - z sin ψ,  z' = y sin ψ + z cos ψ.
"""

import numpy as np

from geomagd.times import DAY

_J2000 = 946_728_000
# Year, and g10, g11, h11 of IGRF-14 in nT. The last row follows its secular variation, and is held after.
_DIPOLE = np.array(
    [
        (1965, -30334, -2119, 5776),
        (1980, -29992, -1956, 5604),
        (1990, -29775, -1848, 5406),
        (2000, -29619.4, -1728.2, 5186.1),
        (2010, -29496.57, -1586.42, 4944.26),
        (2020, -29403.41, -1451.37, 4653.35),
        (2025, -29350.0, -1410.3, 4545.5),
        (2030, -29287.0, -1360.3, 4438.0),
    ]
)


def gse_to_gsm(times: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The y and z components in GSM, at `times` in seconds since 1970."""
    days = (times - _J2000) / DAY
    g10, g11, h11 = (np.interp(2000 + days / 365.25, _DIPOLE[:, 0], column) for column in _DIPOLE.T[1:])
    sidereal = np.radians(280.46062 + 360.98564737 * days)
    anomaly = np.radians(357.528 + 0.9856003 * days)
    sun = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)

    qx, qy = _turn(-g11, -h11, sidereal)  # geographic to equatorial,
    qy, qz = _turn(qy, -g10, -obliquity)  # to ecliptic,
    _, qy = _turn(qx, qy, -sun)  # to GSE
    return _turn(y, z, np.arctan2(qy, qz))


def _turn(u: np.ndarray, v: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return u * np.cos(angle) - v * np.sin(angle), u * np.sin(angle) + v * np.cos(angle)
