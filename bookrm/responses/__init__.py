"""How customers answer an offer: the options of the ``response`` group, and their fit to a log."""
