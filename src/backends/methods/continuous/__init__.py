"""`points` and `cuts`: Wasserstein balls on continuous supports that no short list of points replaces exactly.

For samples s with masses q, a radius r and a cost Q, a robust nature's value is

    min over price >= 0 of   price r + sum_s q_s max_d (Q(d) - price |d - s|)

(Mohajerin Esfahani and Kuhn, 2018). A finite relaxation gives the lower bound. Bounding the true value at the states
that its policy reaches gives the upper bound, and new points for the relaxation. That is `points`, in `method.py`.
With discrete states, `training.py` puts cuts in the place of the relaxation, and so solves one stage at a time.
"""
