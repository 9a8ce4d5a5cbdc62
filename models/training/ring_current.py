"""The ring current equation whose coefficients the Dst and SYM-H networks learn.

    index = b √P + c - ΣR,    dR/dt = a E + s - R/τ

This is the equation of O'Brien and McPherron (2000) with several decay times. A network chooses a, s,
τ, b and c within bounds. The driving field E and the pressure P have none, so they carry the amplitude.
"""

import torch
from torch import Tensor


def integrate(added: Tensor, lost: Tensor, axis: int = 1) -> Tensor:
    """R[t] = R[t-1] exp(-lost[t]) + added[t] from R = 0, along `axis`, with no loop.

    Starting the integrating factor low keeps it within float32 while `lost` sums to less than 140.
    """
    factor = torch.exp(lost.cumsum(axis) - 64)
    return (added * factor).cumsum(axis) / factor
