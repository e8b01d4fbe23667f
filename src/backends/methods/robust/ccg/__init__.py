"""Two-stage decision rules, solved by column-and-constraint generation (`ccg`), and lower bounds for them.

Only the states follow decision rules. That turns a multistage robust model into a two-stage one, whose first stage
picks the rules and whose recourse is every other decision (Daryalal, Arslan and Bodur, "Two-stage and Lagrangian dual
decision rules for multistage adaptive robust optimization", section 2). Start at `method`, then `generation`.
"""
