"""The figures of a policy over its whole tree."""

from __future__ import annotations

import numpy as np

from ...dsl.errors import counted
from ..records.distribution import Distribution
from .markup import Html, card, number, section, tag
from .simulated import bar_chart, quantiles


def outcomes_section(tree: Distribution, objective: float | None) -> Html:
    """Nothing if there is only one path, whose total is the objective."""
    if (mean := tree.mean) is None or len(tree.totals) < 2:
        return Html()
    kept = ~np.isnan(tree.totals) & (tree.probabilities > 0)
    totals, weights = tree.totals[kept], tree.probabilities[kept]
    worst, better = (totals.max(), "Lower") if tree.sense == "minimize" else (totals.min(), "Higher")
    cards = [
        card("Mean", number(mean), "the expected total", "exact"),
        card("Median", number(tree.quantile(0.5)), "the middle path", "exact"),
        card("CVaR", number(tree.cvar()), "the mean of the worst 5%", "exact"),
        card("Worst", number(worst), "of any path with a chance", "exact"),
    ]
    if tree.infeasible:
        cards.append(card("Infeasible", f"{100 * tree.infeasible:.3g}%", "left out of the other figures", "exact"))
    about = f"The total over all {counted(len(tree.totals), 'path')}, at the nominal probabilities. {better} is better."
    if objective is not None and abs(objective - mean) > 1e-4 * abs(mean):
        about += " The proven objective differs from the mean where nature or a risk measure weighs the paths anew."
    chart = bar_chart(totals, weights, mean, tree.cvar(), objective, 200)
    return section("Spread of the objective", about, tag("div.cards", *cards), chart, quantiles(tree), kind="exact")
