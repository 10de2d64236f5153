"""The loading operational problem, and its solvers."""
