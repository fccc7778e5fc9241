"""Delimited text to JSON Lines, and columns to delimited text."""

cimport cython
from libc.stdint cimport uint8_t

from phon._core cimport Buffer, check_status, checked, writable_buffer
from phon._doors.arrow cimport Builder
cimport phon._kernels.arrow_build as arrow_build
cimport phon._kernels.csv_rows as csv_rows
from phon._kernels.csv_rows cimport Heading, Row
from phon._kernels.memory cimport release


def last_row_end(const uint8_t[::1] text not None, uint8_t delimiter):
    """Where text that starts between two rows can be cut. 0 if nowhere."""
    cdef size_t boundary = 0
    if text.shape[0]:
        with nogil:
            boundary = csv_rows.last_row_end(&text[0], text.shape[0], delimiter)
    return boundary


@cython.final
cdef class Parser:
    """Serves one thread. A heading is a JSON key with its colon, `is_json` and `when_empty`."""

    cdef csv_rows.Parser state
    cdef Buffer table, lines
    cdef list keys

    def __cinit__(self, uint8_t delimiter, headings=(), bint spaced=False):
        cdef list given = list(headings)
        cdef size_t at
        cdef bytes key
        self.table, self.keys = Buffer(), []
        cdef Heading* table = <Heading*>self.table.allocate(len(given) * sizeof(Heading))
        for at, (key, is_json, when_empty) in enumerate(given):
            self.keys.append(key)
            table[at] = Heading(key, len(key), is_json, when_empty)
        self.state.delimiter, self.state.spaced = delimiter, spaced
        self.state.headings, self.state.heading_count = table, len(given)

    def __dealloc__(self):
        release(self.state.rows.data)
        release(self.state.scratch.data)
        release(self.state.scanner.closers.data)

    def parse(self, bytes text not None):
        """A line of JSON for each row that is not blank, and how many line ends the text has."""
        cdef Buffer lines = writable_buffer(self.lines)
        cdef const uint8_t* start = text
        cdef size_t size = len(text)
        cdef int status
        self.lines = lines
        lines.bytes.size = 0
        with nogil:
            status = csv_rows.rows_to_json(&self.state, start, size, &lines.bytes)
        check_status(status)
        return memoryview(lines), self.state.line_ends

    def row(self, Py_ssize_t index):
        """The start, end, line, number of cells and fault of a row of the last text."""
        cdef const Row* row = <const Row*>self.state.rows.data
        row += checked(index, self.state.rows.size // sizeof(Row))
        return row.start, row.end, row.line, row.cells, row.fault


def write_rows(Builder builder not None, uint8_t delimiter, bint guard):
    """The rows that a builder holds, whose columns are all text or JSON."""
    cdef const arrow_build.Column* record = builder.state.columns
    cdef Buffer text = Buffer()
    cdef size_t at
    cdef int status
    if not builder.is_complete or record.storage != arrow_build.STRUCT:
        raise ValueError("the builder holds no rows")
    for at in range(record.child_count):
        checked(record.children[at].storage, arrow_build.JSON + 1, arrow_build.UTF8)
    with nogil:
        status = csv_rows.write_rows(record, delimiter, guard, &text.bytes)
    check_status(status)
    return memoryview(text)
