"""``python -m bookrm``."""

from bookrm.cli import main

if __name__ == "__main__":
    main()
