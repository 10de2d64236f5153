"""The policies that a controller has to beat, one module for each."""
