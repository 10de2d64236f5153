"""Air cargo over a network of legs."""

#: The word under which each class is saved. A word never changes; its place may.
STORED = {
    "cargo.network": "model:CargoNetwork",
    "cargo.network.hub": "instances:CargoHub",
    "cargo.network.allotment": "contracts:Allotment",
    "cargo.network.own": "own:OwnCargoNetwork",
}
