# Runs the baselines alone.
