"""What every method runs with: its options, the incumbent, the log and the stopping rules."""
