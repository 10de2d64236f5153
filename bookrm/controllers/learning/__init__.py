"""What the neural controllers share."""

from bookrm.moved import old_names

__getattr__ = old_names(__name__)
