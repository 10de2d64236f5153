"""Answers today's requests with a trained policy, and tabulates its minimum prices."""

from bookrm.desk.answers import Desk

__all__ = ["Desk"]
