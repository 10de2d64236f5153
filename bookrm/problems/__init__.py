"""A folder for each kind of problem, with all that is its own. General code names none."""
