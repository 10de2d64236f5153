"""Operational solvers: the instances that they take, and one module for each way to solve them."""
