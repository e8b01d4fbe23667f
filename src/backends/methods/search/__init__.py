"""`search`: exact dynamic programming over discrete states, which visits only those that bounds cannot rule out.

Start at `search`. `moves` lists a state's successors, `layer` picks among them, and `table` is the tabular shortcut.
"""
