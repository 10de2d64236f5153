"""Seats on the legs of a network."""

#: The word under which each class is saved. A word never changes; its place may.
STORED = {
    "network": "model:Network",
    "network.spoke": "instances:Spoke",
    "network.file": "instance_file:NetworkFile",
}
