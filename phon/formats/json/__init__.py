"""JSON Lines and JSON documents."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any, Final

from phon.errors import PhonWarning, UsageError
from phon.formats.base import Format, FormatOption, ReadOptions, Sink, Source, Write, WriteOptions
from phon.formats.json.shape import LAYOUTS, Shape
from phon.storage.location import Location

_OPTIONS: Final = {
    "output_layout": FormatOption(
        f"The shape of JSON output: {', '.join(LAYOUTS)}.  [default: that of a .json input]", "HOW"
    ),
    "indent": FormatOption("Indent JSON output by this many spaces.", "N", int),
}


class JsonLines(Format):
    extensions: tuple[str, ...] = (".jsonl", ".ndjson")
    options = _OPTIONS
    splittable = "ranges"
    keeps_text = True
    _usual_layout = "lines"

    def source(self, location: Location, options: ReadOptions) -> Source[Any]:
        from phon.formats.json.source import JsonSource

        return JsonSource(location, options, is_document=self._usual_layout != "lines")

    def joined(
        self, files: Sequence[Location], first: int, options: ReadOptions
    ) -> tuple[int, Source[Any]] | None:
        from phon.formats.json.joined import join_files

        is_lines = self._usual_layout == "lines"
        return join_files(files, first, options, self.extensions) if is_lines else None

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        from phon.formats.json.sink import LinesSink, ShapedSink

        shape = self._shape(options)
        return LinesSink(write, options) if shape.is_lines else ShapedSink(write, options, shape)

    def writes_lines(self, options: WriteOptions) -> bool:
        return self._shape(options).is_lines

    def read_back_options(self, written: WriteOptions) -> ReadOptions:
        shape = self._shape(written)
        if shape.records is not None:
            return ReadOptions(records=shape.records)
        return ReadOptions(layout="array" if shape.layout == "array" else "values")

    def output_options(
        self,
        inputs: Sequence[Location],
        options: ReadOptions,
        format_of: Callable[[Location], Format],
        explodes: bool,
    ) -> Mapping[str, Any]:
        layout = options.extra.get("output_layout") or self._layout_after(
            inputs, options, format_of, explodes
        )
        if layout == "document" and options.records is not None and len(inputs) > 1:
            raise UsageError("one document cannot keep the envelopes of several inputs")
        return {**options.extra, "output_layout": layout, "records": options.records}

    def _layout_after(
        self,
        inputs: Sequence[Location],
        options: ReadOptions,
        format_of: Callable[[Location], Format],
        explodes: bool,
    ) -> str:
        return "lines"

    def _shape(self, options: WriteOptions) -> Shape:
        return Shape.of(options.extra, self._usual_layout)


class JsonDocument(JsonLines):
    extensions = (".json", ".geojson")
    _usual_layout = "array"

    def _layout_after(
        self,
        inputs: Sequence[Location],
        options: ReadOptions,
        format_of: Callable[[Location], Format],
        explodes: bool,
    ) -> str:
        """That of the inputs, if they are such files too. Several documents make an array."""
        from phon.formats.json.source import JsonSource

        if options.records is not None:
            if len(inputs) > 1:
                message = "the records of several inputs make an array, without their envelopes"
                warnings.warn(message, PhonWarning, stacklevel=1)
            return "array" if len(inputs) > 1 else "document"
        are_several = len(inputs) > 1 or explodes
        for location in inputs:
            if location.is_stream or format_of(location) != self:
                return "array"
            with closing(JsonSource(location, options, is_document=True)) as source:
                if source.layout == "array" or (are_several and source.is_one_value()):
                    return "array"
        return "values"


FORMATS = (JsonLines(), JsonDocument())
