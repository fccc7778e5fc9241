"""The command line: `python -m benchmarks SUITE`."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from benchmarks.harness import Result, Settings, WrongOutputError, race, select
from benchmarks.report import describe_setting, markdown_table, summary_table, write_json

# Each is a subpackage whose `suite` module has `contests(settings, scratch)` and `PACKAGES`.
SUITES = (
    "routes",
    "migrate",
    "messages",
    "datasets",
    "codec",
    "arrow",
    "parquet",
    "text",
    "graph",
    "wire",
    "schemas",
)
POSITIVE = click.IntRange(min=1)


@click.command(context_settings={"show_default": True})
@click.argument("suite", type=click.Choice(SUITES))
@click.option(
    "--megabytes",
    type=click.FloatRange(min=0, min_open=True),
    default=Settings.megabytes,
    help="Size of each input.",
)
@click.option("--rounds", type=POSITIVE, default=Settings.rounds, help="The best round counts.")
@click.option("--threads", type=POSITIVE, default=Settings.threads, help="Threads for each tool.")
@click.option("--generated", is_flag=True, help="Use generated records, not ../shared/data.")
@click.option(
    "--only",
    multiple=True,
    metavar="NAME[,NAME...]",
    help="Run only these workloads, and the contenders whose names start so.",
)
@click.option("--json", "json_file", type=click.Path(dir_okay=False, path_type=Path))
def main(
    suite: str,
    megabytes: float,
    rounds: int,
    threads: int,
    generated: bool,
    only: tuple[str, ...],
    json_file: Path | None,
) -> None:
    """Race phon against its peers, check every output and print a Markdown report."""
    # Polars sizes its thread pool once, when it is imported.
    os.environ["POLARS_MAX_THREADS"] = str(threads)
    module = import_module(f"benchmarks.{suite}.suite")
    settings = Settings(megabytes, rounds, threads, generated)
    results: list[Result] = []
    with TemporaryDirectory(prefix="phon-bench-") as scratch:
        try:
            names = [name for option in only for name in option.split(",")]
            contests = select(module.contests(settings, Path(scratch)), names)
        except LookupError as error:
            raise click.BadParameter(str(error), param_hint="--only") from None
        setting = describe_setting(settings, module.PACKAGES)
        click.echo("\n".join(f"- {name}: {text}" for name, text in setting.items()))
        for contest in contests:
            try:
                results.append(race(contest, rounds))
            except WrongOutputError as error:
                raise click.ClickException(str(error)) from None
            # Where one table sums them up, these show that the run is going on.
            click.echo(f"\n{markdown_table(results[-1])}", err=suite == "routes")
    if suite == "routes":
        click.echo(f"\n{summary_table(results)}")
    if json_file:
        write_json(json_file, setting, results)


if __name__ == "__main__":
    main()
