"""``python -m demoarray``."""

from demoarray.cli.main import main

if __name__ == "__main__":
    main()
