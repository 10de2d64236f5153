"""Booking problems, one module for each kind. Their numbers are in ``conf/problem``."""
