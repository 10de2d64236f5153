"""The command line in a checkout: the same program as ``bookrm`` once installed."""

from bookrm.cli import main

if __name__ == "__main__":
    main()
