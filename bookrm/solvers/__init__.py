"""Operational solvers: a folder for each type of instance, and what they share."""
