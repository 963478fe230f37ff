"""`python -m il_fly`."""

from il_fly.cli.main import main

if __name__ == "__main__":
    main()
