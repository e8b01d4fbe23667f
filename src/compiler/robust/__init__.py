"""Models in which nature picks the worst path: their array form, and the counterparts of decision rules."""
