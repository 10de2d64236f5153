"""Reads a booking log and fits any kind of problem to it. docs/own-data.md has the method."""
