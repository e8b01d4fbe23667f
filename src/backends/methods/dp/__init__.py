"""`dp`: dynamic programming over every discrete state that can be reached, on a finite or an endless horizon.

Start at `method`. `levels` lists the states and their moves, `costs` prices the moves, `bellman` takes one step back in
time, and `cycle` finds the values that repeat for ever.
"""
