"""`points`: two proven bounds for continuous supports, tightened by generating points and prices."""
