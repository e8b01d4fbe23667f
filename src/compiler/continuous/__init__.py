"""Random values that range over a box, and the finite problems that stand in for them."""
