"""Cut families. Each makes cuts for the outcomes of a node at a trial state; `families.py` registers them."""
