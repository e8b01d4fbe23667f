"""What solves and simulations found, as data in the model's own names and as text. The public classes extend these."""
