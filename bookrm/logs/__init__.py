"""From a booking log to a problem file. docs/own-data.md describes the method."""
