"""The interfaces that everything else is written against, and the simulator. NumPy only."""
