"""Value functions: what is known of the cost-to-go from a stage, from below, from above or exactly."""
