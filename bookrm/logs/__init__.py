"""A booking log and its fit, for any kind of problem. docs/own-data.md has the method."""
