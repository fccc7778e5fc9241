"""Delimited text to JSON Lines, and back. Each object here serves one thread."""

cimport cython
from libc.stdint cimport uint32_t, uint8_t
from libc.string cimport memcpy, memset

cimport phon._native.columns.build as build
cimport phon._native.csv.read as csv_read
cimport phon._native.csv.write as csv_write
from phon._core cimport Batch, Buffer, check_status, checked, writable_buffer
from phon._native.base.equality cimport release_comparer
from phon._native.base.memory cimport OK, TOO_LARGE
from phon._native.base.nodes cimport MAX_OFFSET, Node
from phon._native.columns.bindings cimport Builder
from phon._native.csv.read cimport Heading, Row


def last_row_end(const uint8_t[::1] text not None, uint8_t delimiter, bint quotes_are_data=False):
    """Where text that starts between two rows can be cut. 0 if nowhere."""
    cdef size_t boundary = 0
    if text.shape[0]:
        with nogil:
            boundary = csv_read.last_row_end(&text[0], text.shape[0], delimiter, quotes_are_data)
    return boundary


@cython.final
cdef class Parser:
    """A heading is a JSON key with its colon, `is_json` and `when_empty`."""

    cdef csv_read.Parser state
    cdef Buffer table, text, lines
    cdef list keys
    cdef list filled  # The rows that are not blank; None until somebody asks.
    cdef bint has_values
    cdef size_t passed  # The rows that a Writer has dealt with.

    def __cinit__(self, uint8_t delimiter, headings=(), bint spaced=False):
        cdef list given = list(headings)
        cdef size_t at
        cdef bytes spelling
        cdef Buffer key
        self.table, self.text, self.keys = Buffer(), Buffer(), []
        cdef Heading* table = <Heading*>self.table.allocate(len(given) * sizeof(Heading))
        for at, (spelling, is_json, when_empty) in enumerate(given):
            key = Buffer()
            key.fill(<const char*>spelling, len(spelling))
            self.keys.append(key)
            table[at] = Heading(key.bytes.data, len(spelling), is_json, when_empty)
        self.state.delimiter, self.state.spaced = delimiter, spaced
        self.state.headings, self.state.width = table, len(given)

    def __dealloc__(self):
        csv_read.release_parser(&self.state)

    def split(self, const uint8_t[::1] text not None, bint quotes_are_data=False):
        """Find the rows and cells of a text. Returns how many line ends it has."""
        cdef size_t size = text.shape[0]
        cdef int status
        if size > MAX_OFFSET:
            check_status(TOO_LARGE)
        self.state.row_count = self.passed = 0
        self.filled, self.has_values = None, False
        cdef uint8_t* own = self.text.allocate(size)
        self.state.text, self.state.size, self.state.quotes_are_data = own, size, quotes_are_data
        with nogil:
            if size:
                memcpy(own, &text[0], size)
            status = csv_read.split_rows(&self.state)
        if status != OK:
            self.state.row_count = 0
            check_status(status)
        return self.state.line_ends

    def as_json(self):
        """A line for each row of the last text that is not blank."""
        cdef Buffer lines = writable_buffer(self.lines)
        cdef int status
        self.lines = lines
        lines.bytes.size = 0
        with nogil:
            status = csv_read.rows_to_json(&self.state, &lines.bytes)
        check_status(TOO_LARGE if lines.bytes.size > MAX_OFFSET else status)
        self.has_values = True
        return memoryview(lines)

    cdef const Row* _row(self, Py_ssize_t index) except NULL:
        cdef size_t at
        if self.filled is None:
            self.filled = [
                at for at in range(self.state.row_count) if not self.state.rows[at].is_blank
            ]
        at = self.filled[checked(index, len(self.filled))]
        return &self.state.rows[at]

    def row(self, Py_ssize_t index):
        """The start, end, line, number of cells and fault of the row of a line of JSON."""
        cdef const Row* row = self._row(index)
        return row.start, row.end, row.line, row.cells, row.fault

    def cells(self, Py_ssize_t index):
        """The text between the delimiters of that row."""
        cdef const Row* row = self._row(index)
        cdef const char* text = <const char*>self.state.text
        cdef size_t at
        return [
            text[csv_read.cell_start(&self.state, row, at):csv_read.cell_end(&self.state, row, at)]
            for at in range(row.cells)
        ]


cdef const build.Column* _rows_of(Builder builder) except NULL:
    cdef const build.Column* record = builder.state.columns
    cdef size_t at
    if not builder.is_complete or record.storage != build.STRUCT:
        raise ValueError("the builder holds no rows")
    for at in range(record.child_count):
        checked(record.children[at].storage, build.JSON + 1, build.UTF8)
    return record


@cython.final
cdef class Writer:
    """Writes rows in a phon.formats.csv.style.Style. It reuses its memory once a view is let go."""

    cdef Buffer text
    cdef csv_write.Results state
    cdef readonly size_t left_blank

    def __dealloc__(self):
        release_comparer(&self.state.comparer)

    cdef Buffer _start(self):
        self.text = writable_buffer(self.text)
        self.text.bytes.size = 0
        return self.text

    def rows(self, Builder builder not None, given):
        """The rows that a builder holds."""
        cdef const build.Column* record = _rows_of(builder)
        cdef csv_write.Style style = _style(given, &self.left_blank)
        cdef Buffer text = self._start()
        cdef int status
        with nogil:
            status = csv_write.write_rows(record, &style, &text.bytes)
        checked(check_status(status), OK + 1)
        return memoryview(text)

    def copy(self, Parser parser not None, list columns not None, given):
        """The parser's rows with only these columns, and how many are not blank.

        None if a row is faulty or not UTF-8.
        """
        cdef csv_write.Style style = _style(given, &self.left_blank)
        cdef Buffer table = Buffer(), text = self._start()
        cdef size_t count = checked(len(columns), MAX_OFFSET, 1), at, records = 0
        cdef uint32_t* numbers = <uint32_t*>table.allocate(2 * count * sizeof(uint32_t))
        cdef bint is_sound = True
        cdef int status = OK
        for at in reversed(range(count)):
            numbers[at], numbers[count + at] = checked(columns[at], parser.state.width), 1
            if at + 1 < count and numbers[at + 1] == numbers[at] + 1:
                numbers[count + at] += numbers[count + at + 1]
        with nogil:
            for at in range(parser.state.row_count):
                is_sound &= parser.state.rows[at].fault == OK
                records += not parser.state.rows[at].is_blank
            is_sound = is_sound and csv_read.is_utf8(parser.state.text, parser.state.size)
            if is_sound:
                status = csv_write.copy_rows(&parser.state, numbers, count, &style, &text.bytes)
        check_status(status)
        return (memoryview(text), records) if is_sound else None

    def results(self, Parser parser not None, Batch parsed not None, Batch batch not None,
                Builder builder not None, list origins not None, bint is_last, given):
        """The rows for a batch of results, and the indexes of those that need quotes and get none.

        `parsed` was read from the parser's JSON. For each result, `origins` has its record there,
        or None if the builder left it out. Blank rows are written with the results that follow.
        """
        cdef csv_write.Results* results = &self.state
        cdef csv_write.Style style = _style(given, &self.left_blank)
        cdef Buffer rows = Buffer(), sources = Buffer(), text = self._start()
        cdef size_t at
        cdef int status
        results.forest, results.record = &batch.forest, _rows_of(builder)
        if not (parser.has_values and parser.state.width) or (
            <size_t>len(origins) != batch.forest.records
            or len(origins) - origins.count(None) != results.record.length
        ):
            raise ValueError("these are not the results of the parser's rows")
        results.sources = <uint32_t*>sources.allocate(results.record.child_count * sizeof(uint32_t))
        results.rows = _rows_of_records(&parser.state, parsed, origins, rows)
        results.first_row = results.stop_row = parser.passed
        for at in range(batch.forest.records):
            if results.rows[at] != csv_write.LEFT_OUT:
                results.stop_row = results.rows[at]
        if is_last:
            results.stop_row = parser.state.row_count
        with nogil:
            status = csv_write.write_results(&parser.state, results, &style, &text.bytes)
        check_status(status)
        parser.passed = results.stop_row
        return memoryview(text), [
            at for at in range(batch.forest.records)
            if results.rows[at] == csv_write.LEFT_OUT and origins[at] is not None
        ]


cdef uint32_t* _rows_of_records(const csv_read.Parser* parser, Batch parsed, list records,
                                Buffer table) except NULL:
    # The records ascend.
    cdef uint32_t* rows = <uint32_t*>table.allocate(len(records) * sizeof(uint32_t))
    cdef const Node* root = parsed.forest.nodes
    cdef size_t at, record = 0, row = 0, wanted
    for at in range(<size_t>len(records)):
        rows[at] = csv_write.LEFT_OUT
        if records[at] is None:
            continue
        wanted = checked(records[at], parsed.forest.records, record)
        while record < wanted:
            root += root.descendants + 1
            record += 1
        while row < parser.row_count and (
            parser.rows[row].is_blank or parser.rows[row].json_start < root.start
        ):
            row += 1
        rows[at] = checked(row, parser.row_count)
        checked(parser.rows[row].fault, 1)
    return rows


cdef csv_write.Style _style(given, size_t* left_blank) except *:
    cdef csv_write.Style style
    cdef bytes line_end = given.line_end
    memset(&style, 0, sizeof(style))
    style.delimiter, style.usual_delimiter = given.delimiter, given.usual_delimiter
    style.spaced, style.quotes, style.guard = given.is_spaced, given.quotes, given.guards
    style.copies, style.ends_rows, style.left_blank = given.copies, given.ends_rows, left_blank
    style.line_end_length = checked(len(line_end), 3, 1)
    memcpy(style.line_end, <const char*>line_end, style.line_end_length)
    return style
