"""The routing operational problem, and its solvers."""
