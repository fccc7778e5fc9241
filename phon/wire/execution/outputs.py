"""Gives each output of a pipeline what `migrate` would keep of its inputs."""

from __future__ import annotations

from collections.abc import Iterator

from phon.formats.registry import FORMAT_OPTIONS, format_of, input_format
from phon.jobs.transfer import with_passage
from phon.run.plan import Apply, Concat, Drain, Pass, Plan, Read, RecordsFile, Stage


def fit_outputs(plan: Plan) -> None:
    """Untouched cells and columns pass where one read goes to one file by at most one pass.

    By any other way, the file still gets the shape or the dialect of its inputs.
    """
    feeders: dict[int, Read | Stage] = {read.output: read for read in plan.reads}
    for stage in plan.stages:
        if isinstance(stage, Pass | Concat):
            feeders[stage.output] = stage
        elif not isinstance(stage, Drain):
            feeders |= dict.fromkeys(stage.outputs, stage)
    for drain in plan.stages:
        if isinstance(drain, Drain) and drain.destination is not None:
            file = plan.destinations[drain.destination]
            if isinstance(file, RecordsFile):
                way = list(_upstream(drain, feeders))
                plan.destinations[drain.destination] = _fitted(plan, file, way)


def _upstream(drain: Drain, feeders: dict[int, Read | Stage]) -> Iterator[Read | Stage]:
    """For each stream that leads to the drain, what feeds it."""
    streams, seen = list(drain.inputs), set(drain.inputs)
    for stream in streams:
        yield (feeder := feeders[stream])
        new = [] if isinstance(feeder, Read) else [x for x in feeder.inputs if x not in seen]
        streams += new
        seen.update(new)


def _fitted(plan: Plan, file: RecordsFile, way: list[Read | Stage]) -> RecordsFile:
    reads = [each for each in way if isinstance(each, Read)]
    passes = [each for each in way if isinstance(each, Pass)]
    if not reads:
        return file
    inputs, name = reads[0].inputs, file.path.rstrip("/")
    for_output = {name for name, option in FORMAT_OPTIONS.items() if option.for_output}
    extra = {k: v for k, v in inputs.options.extra.items() if k not in for_output}
    extra |= {k: v for k, v in file.options.extra.items() if k in for_output}
    inputs = inputs._replace(options=inputs.options._replace(extra=extra))
    is_straight = len(way) == len(passes) + 1
    if is_straight and len(passes) <= 1 and all(x.schema == inputs.options.schema for x in passes):
        migration, unknown = (passes[0].migration, passes[0].unknown) if passes else (None, None)
        inputs = inputs._replace(unknown=unknown or inputs.unknown)
        inputs, typed = with_passage(inputs, name, migration)
        plan.reads[_place(plan.reads, reads[0])] = reads[0]._replace(inputs=inputs)
        if typed is not migration:
            plan.stages[_place(plan.stages, passes[0])] = passes[0]._replace(migration=typed)
    elif inputs.options.records is not None:
        return file  # Only the first pass sees the envelope.
    steps = (step for each in passes if each.migration for step in each.migration.steps)
    multiplies = any(isinstance(each, Apply | Concat) for each in way) or any(
        step.multiplies for step in steps
    )
    paths = [path for read in reads for path in read.inputs.paths]
    taken = format_of(name).output_options(paths, inputs.options, input_format, multiplies)
    return file._replace(options=file.options._replace(extra=taken, passage=inputs.options.passage))


def _place(items: list[Read] | list[Stage], item: object) -> int:
    return next(at for at, each in enumerate(items) if each is item)
