"""Local Hölder exponents of a signal's energy (Vörös and Jankovičová 2002, Eqs. 1 to 3).

The energy E(t, w), the sum of x² over the w samples that end at t, scales as w^α. The exponent is 1 where
energy is spread evenly, below 1 where the newest samples hold more than their share, and above 1 where they
hold less.
"""

import numpy as np


def exponents(signal: np.ndarray, window: int, floor: float = 1e-12) -> np.ndarray:
    """α at each sample t along the last axis: the slope of log E on log w within (t - `window`, t).

    No later sample is used, and the paper's division by the total energy drops out of the slope.
    `floor` is added to each x², so that a zero has a logarithm. α is NaN where the window has a gap.
    """
    if window < 1:
        raise ValueError(f"a slope needs a window of at least 1, not {window}")
    power = np.square(np.asarray(signal, np.float64)) + floor
    padded = np.concatenate([np.full((*power.shape[:-1], window), np.nan), power], axis=-1)
    log_widths = np.log(np.arange(1, window + 2))
    log_widths -= log_widths.mean()
    energy, slope = np.zeros_like(power), np.zeros_like(power)
    for back, weight in enumerate(log_widths / (log_widths @ log_widths)):
        energy += padded[..., window - back : padded.shape[-1] - back]
        slope += weight * np.log(energy)
    return slope
