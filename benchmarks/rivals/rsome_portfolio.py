"""`models/portfolio.dro` in RSOME, as an event-wise ambiguity set. The argument is the number of samples."""

from __future__ import annotations

import json
import sys

import numpy as np
import rsome
from rsome import E, dro

from ..instances import fund_returns

RADIUS, AVERSION, WORST_SHARE = 0.005, 2, 0.1


def portfolio(seen: np.ndarray) -> dro.Model:
    periods, funds = seen.shape
    model = dro.Model(periods)
    returns, way = model.rvar(funds), model.rvar()
    ball = model.ambiguity()
    for period, sample in enumerate(seen):
        ball[period].suppset(rsome.norm(returns - sample, 1) <= way)
    ball.exptset(E(way) <= RADIUS)
    ball.probset(model.p == 1 / periods)
    share, threshold = model.dvar(funds), model.dvar()
    loss, base = -returns @ share, AVERSION * threshold
    model.minsup(E(rsome.maxof(base + loss, base + loss + AVERSION / WORST_SHARE * (loss - threshold))), ball)
    model.st(share >= 0, share.sum() == 1)
    return model


if __name__ == "__main__":
    solved = portfolio(fund_returns(int(sys.argv[1])))
    solved.solve(display=False)
    print(json.dumps({"objective": solved.get()}))
