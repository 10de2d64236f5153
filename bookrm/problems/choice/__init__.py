"""Seats on a network, sold to customers who choose among the products that are offered."""

#: The word under which each class is saved. A word never changes; its place may.
STORED = {"choice": "model:ChoiceNetwork"}
