"""damped-fb on a Cournot game with normal slopes, in vectorised NumPy.

Usage: baseline.py GAME ITERATIONS draws|mean

Prints the seconds that the iterations took, and the last x, as JSON. The steps
are 0.03, 0.2 and 0.03, and the batch is ceil((k + 1)^1.1).
"""

import json
import math
import sys
import time

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


def run(path: str, iterations: int, draws: bool) -> tuple[float, Vector]:
    with open(path, encoding="utf-8") as file:
        game = json.load(file)
    firms, markets = game["firms"], game["markets"]
    agents, rows = len(firms), len(markets)
    owner = np.array([i for i, f in enumerate(firms) for _ in f["markets"]])
    market = np.array([m for f in firms for m in f["markets"]])

    def by_variable(key: str) -> Vector:
        return np.concatenate([np.broadcast_to(f[key], len(f["markets"])) for f in firms])

    upper, curvature = by_variable("upper"), 2 * by_variable("quadratic")
    offset = by_variable("linear") - np.array([m["intercept"] for m in markets])[market]
    mean = np.array([m["slope"]["mean"] for m in markets])[market]
    sd = np.array([m["slope"]["sd"] for m in markets])[market]
    share = np.array([m["capacity"] for m in markets]) / agents
    laplacian = np.zeros((agents, agents))
    for i, j in game["graph"]["edges"]:
        laplacian[[i, j], [j, i]] -= 1
        laplacian[[i, j], [i, j]] += 1

    n, cell = len(market), owner * rows + market
    x, z, lam = np.zeros(n), np.zeros((agents, rows)), np.zeros((agents, rows))
    rng = np.random.Generator(np.random.SFC64(1))  # NumPy's fastest
    block = np.empty(1024 * n)  # stays in the cache
    ones = np.ones(1024)
    began = time.perf_counter()
    for k in range(iterations):
        slope = mean
        if draws:
            batch, total = math.ceil((k + 1) ** 1.1), np.zeros(n)
            for done in range(0, batch, 1024):
                count = min(1024, batch - done)
                total += ones[:count] @ rng.standard_normal(out=block[: count * n]).reshape(count, n)
            slope = mean + sd * total / batch
        supply = np.bincount(market, x, rows)
        gradient = curvature * x + offset + slope * (supply[market] + x)
        x_next = np.minimum(np.maximum(x - 0.03 * (gradient + lam.ravel()[cell]), 0), upper)
        z_next = z + 0.2 * (laplacian @ lam)
        excess = -share - laplacian @ (2 * z_next - z + lam)
        excess.ravel()[cell] += 2 * x_next - x
        x, z, lam = x_next, z_next, np.maximum(lam + 0.03 * excess, 0)
    return time.perf_counter() - began, x


if __name__ == "__main__":
    seconds, last = run(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "draws")
    print(json.dumps({"seconds": seconds, "x": last.tolist()}))
