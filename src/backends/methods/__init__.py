"""The solution methods. `registry.py` lists them, and `auto.py` chooses among them."""
