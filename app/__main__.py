"""`python -m occufit`."""

from occufit.cli.main import main

if __name__ == "__main__":
    main()
