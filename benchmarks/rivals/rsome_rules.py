"""Two robust models in RSOME, whose default solver is HiGHS.

Usage: python -m benchmarks.rivals.rsome_rules {production,transshipment} SIZE
"""

import json
import sys

import numpy as np
from rsome import ro

from ..instances import store_sites


def production(periods: int) -> ro.Model:
    season = 1 + 0.5 * np.sin(np.pi * np.arange(periods) / 12)
    model = ro.Model()
    demand, make = model.rvar(periods), model.ldr((3, periods))
    for t in range(1, periods):
        make[:, t].adapt(demand[:t])
    model.minmax((np.outer([1, 1.5, 2], season) * make).sum(), (demand >= 800 * season, demand <= 1200 * season))
    stock = 500 + np.tri(periods) @ (make.sum(axis=0) - demand)
    model.st(make >= 0, make <= 567, make.sum(axis=1) <= 13600 * periods / 24, stock >= 500, stock <= 2000)
    return model


def transshipment(stores: int) -> ro.Model:
    east, north = store_sites(stores)
    distance = np.hypot(np.subtract.outer(east, east), np.subtract.outer(north, north))
    model = ro.Model()
    demand, stock, move = model.rvar(stores), model.dvar(stores), model.ldr((stores, stores))
    move.adapt(demand)
    paths = (demand >= 0, demand <= 20, demand.sum() <= 20 * stores**0.5)
    model.minmax(20 * stock.sum() + (distance * move).sum(), paths)
    model.st(stock + move.sum(axis=0) - move.sum(axis=1) >= demand, move >= 0, stock >= 0, stock <= 20)
    return model


if __name__ == "__main__":
    solved = {"production": production, "transshipment": transshipment}[sys.argv[1]](int(sys.argv[2]))
    solved.solve(display=False)
    print(json.dumps({"objective": solved.get()}))
