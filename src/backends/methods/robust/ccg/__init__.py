"""Decision rules on the states alone, by column-and-constraint generation, and the bounds to set against them."""
