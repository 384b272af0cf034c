"""Seeded time series and small graphs, which models over time share."""

import numpy as np
import scipy.sparse as sp
from scipy.signal import lfilter


def daily_returns(K, n, seed=0, scale=1.0):
    """Daily returns with three factors and fat tails; `scale` is the horizon in days."""
    r = np.random.default_rng(seed)
    B = r.normal(0.5, 0.5, (3, n)) * 0.006
    mean = r.uniform(0, 8e-4, n)
    noise = r.standard_t(5, (K, 3)) @ B + r.standard_t(5, (K, n)) * r.uniform(0.005, 0.015, n)
    return np.maximum(scale * mean + np.sqrt(scale) * noise, -0.9)


def ar1(rng, n, T, rho):
    """n correlated-in-time series of unit variance."""
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(n, T + 200)))[:, 200:]


def weather(rng, n, T):
    """Per-unit wind, solar, load, and a temperature, for n places and T hours."""
    t = np.arange(T)
    winter = np.cos(2 * np.pi * t / 8760)
    speed = np.clip(
        7 + 1.2 * winter + 3 * (0.75 * ar1(rng, 1, T, 0.98) + 0.65 * ar1(rng, n, T, 0.95)), 0, None
    )
    wind = np.clip((speed**3 - 27) / (12**3 - 27), 0, 1)
    sun = np.clip(np.sin(2 * np.pi * (t % 24 - 6) / 24) - 0.25 * winter, 0, None)
    solar = np.clip(sun * (0.55 - 0.15 * winter + 0.15 * ar1(rng, n, T, 0.9)), 0, 1)
    load = (
        1
        + 0.1 * winter
        + 0.15 * np.sin(2 * np.pi * (t % 24 - 8) / 24)
        - 0.08 * (t // 24 % 7 > 4)
        + 0.03 * ar1(rng, n, T, 0.9)
    )
    temperature = (
        10 - 9 * winter + 3 * np.sin(2 * np.pi * (t % 24 - 9) / 24) + 3 * ar1(rng, n, T, 0.98)
    )
    return wind.round(4), solar.round(4), load, temperature


def mesh(n):
    """A ring with a chord from every third bus."""
    ring = [(i, (i + 1) % n) for i in range(n if n > 2 else n - 1)]
    return ring + [(i, (i + 3) % n) for i in range(0, n - 3, 3) if n > 4]


def incidence(edges, n):
    A = np.zeros((n, len(edges)))
    for j, (a, b) in enumerate(edges):
        A[a, j], A[b, j] = -1, 1
    return sp.csr_array(A)
