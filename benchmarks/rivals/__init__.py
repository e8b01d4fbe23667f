"""What the benchmarks race against: our own programs for one model each, and our models in other tools."""
