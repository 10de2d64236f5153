# For problems with nothing to solve after the last period.
