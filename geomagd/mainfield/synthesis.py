"""The magnetic field of a set of Gauss coefficients (Alken et al. 2021, IGRF-13, equation 1)."""

import numpy as np

from geomagd.mainfield.model import RADIUS_KM, terms

_WGS84_RADIUS_KM = 6378.137
_WGS84_FLATTENING = 1 / 298.257223563


def harmonics(degree: int, colatitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Y, ∂Y/∂θ and ∂Y/∂φ / sin θ of each Schmidt harmonic: [3, place, coefficient]. Angles in radians."""
    # Every P with m > 0 carries this same sine as a factor, so dividing by it is exact at the poles.
    sine, cosine = np.maximum(np.sin(colatitude), 1e-12), np.cos(colatitude)
    p = np.zeros((degree + 1, degree + 1, len(sine)))
    slope = np.zeros_like(p)
    p[0, 0] = 1
    for n in range(1, degree + 1):
        scale = np.sqrt(1 - 0.5 / n) if n > 1 else 1.0
        p[n, n] = scale * sine * p[n - 1, n - 1]
        slope[n, n] = scale * (sine * slope[n - 1, n - 1] + cosine * p[n - 1, n - 1])
        squares = np.arange(n)[:, None] ** 2
        one_back = (2 * n - 1) / np.sqrt(n * n - squares)
        two_back = np.sqrt(((n - 1) ** 2 - squares) / (n * n - squares))
        p[n, :n] = one_back * cosine * p[n - 1, :n] - two_back * p[n - 2, :n]
        slope[n, :n] = (
            one_back * (cosine * slope[n - 1, :n] - sine * p[n - 1, :n]) - two_back * slope[n - 2, :n]
        )
    degrees, orders = terms(degree)
    m, is_g = np.abs(orders), orders[:, None] >= 0
    angle = np.arange(degree + 1)[:, None] * longitude
    cos_m, sin_m = np.cos(angle)[m], np.sin(angle)[m]
    wave, turned = np.where(is_g, cos_m, sin_m), m[:, None] * np.where(is_g, -sin_m, cos_m)
    parts = [p[degrees, m] * wave, slope[degrees, m] * wave, p[degrees, m] / sine * turned]
    return np.stack(parts).transpose(0, 2, 1)


def design(degree: int, latitude: np.ndarray, longitude: np.ndarray, height_km: np.ndarray) -> np.ndarray:
    """North, east and down field per nT of each coefficient: [3, place, coefficient].

    Places and axes are geodetic (WGS 84), in degrees. At a pole, north is its limit along the
    meridian of the given longitude.
    """
    latitude = np.radians(latitude)
    eccentricity2 = _WGS84_FLATTENING * (2 - _WGS84_FLATTENING)
    normal = _WGS84_RADIUS_KM / np.sqrt(1 - eccentricity2 * np.sin(latitude) ** 2)
    from_axis = (normal + height_km) * np.cos(latitude)
    along_axis = (normal * (1 - eccentricity2) + height_km) * np.sin(latitude)
    colatitude = np.arctan2(from_axis, along_axis)
    value, southward, eastward = harmonics(degree, colatitude, np.radians(longitude))
    n = terms(degree)[0]
    decay = (RADIUS_KM / np.hypot(from_axis, along_axis))[:, None] ** (n + 2)
    north, east, down = decay * southward, -decay * eastward, -decay * (n + 1) * value
    tilt = (latitude + colatitude - np.pi / 2)[:, None]
    return np.stack(
        [north * np.cos(tilt) + down * np.sin(tilt), east, down * np.cos(tilt) - north * np.sin(tilt)]
    )


def elements(vector: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each field element [place] of `vector` [3, place], with its gradient by north, east and down."""
    x, y, z = vector
    horizontal = np.maximum(np.hypot(x, y), 1e-9)
    total = np.hypot(horizontal, z)
    zero, one = np.zeros_like(x), np.ones_like(x)
    dip_gradient = np.stack([-z * x / horizontal, -z * y / horizontal, horizontal]) / total**2
    return {
        "declination": (np.degrees(np.arctan2(y, x)), np.degrees(np.stack([-y, x, zero]) / horizontal**2)),
        "inclination": (np.degrees(np.arctan2(z, horizontal)), np.degrees(dip_gradient)),
        "intensity": (total, vector / total),
        "horizontal": (horizontal, np.stack([x, y, zero]) / horizontal),
        "north": (x, np.stack([one, zero, zero])),
        "east": (y, np.stack([zero, one, zero])),
        "down": (z, np.stack([zero, zero, one])),
    }
