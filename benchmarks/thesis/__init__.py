"""Tables 4.1 to 4.7 and Figures 4.1 to 4.5 of the thesis, rerun with its own settings."""
