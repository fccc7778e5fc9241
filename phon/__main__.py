"""`python -m phon` is the `phon` command."""

from phon.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
