"""The `phon` command. Each subcommand is a module that is imported only when it runs."""

from phon.cli.program import main

__all__ = ["main"]
