"""The loading operational problem, and its solvers."""

from bookrm.moved import old_names

__getattr__ = old_names(__name__)
