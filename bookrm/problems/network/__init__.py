"""Seats on the legs of a network."""

from bookrm.moved import old_names

#: The word under which each class is saved. A word never changes; its place may.
STORED = {
    "network": "model:Network",
    "network.spoke": "instances:Spoke",
    "network.file": "instance_file:NetworkFile",
}

__getattr__ = old_names(__name__)
