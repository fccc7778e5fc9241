# Rows of delimited text: from columns, from the cells of a parser, or from both.
from libc.stdint cimport uint32_t, uint8_t

from phon._native.base.equality cimport Comparer
from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest
from phon._native.columns.build cimport Column
from phon._native.csv.read cimport Parser


# As phon.formats.csv.style.Quotes: which cells that a step made get them.
cdef enum Quotes:
    WHERE_USUAL = 0
    WHERE_NEEDED  # A quote inside a cell is no reason.
    ALWAYS
    NEVER

cdef enum:
    UNWRITABLE = 1  # A cell needs quotes, and the style has none.
    LEFT_OUT = 0xFFFFFFFF


cdef struct Style:
    uint8_t delimiter
    uint8_t usual_delimiter  # The one that the file's extension stands for.
    uint8_t spaced
    uint8_t quotes
    uint8_t guard  # Text that a spreadsheet would take for a formula gets an apostrophe before it.
    uint8_t copies  # The parser's cells may be copied as they are.
    uint8_t ends_rows  # The last row gets a line end even if it had none.
    uint8_t line_end_length
    uint8_t line_end[2]
    size_t* left_blank  # Counts the records that had to be written as blank rows.


# The results that steps made of a parser's rows.
cdef struct Results:
    const Forest* forest
    const Column* record  # A struct of text and JSON, with a row for each result not left out.
    # For each result, the parser's row that it came from, or LEFT_OUT. Those that turn out to be
    # UNWRITABLE are marked so too.
    uint32_t* rows
    size_t first_row  # The blank rows between these two are written too.
    size_t stop_row
    uint32_t* sources  # Room for a number for each column.
    Comparer comparer


# These append to `out`, and return OK or NO_MEMORY.
# A line for each row of a struct whose children are all text or JSON. The style must have quotes.
cdef int write_rows(const Column* record, const Style* style, Bytes* out) noexcept nogil
# The parser's rows, which have no faults, with only these of their cells.
cdef int copy_rows(const Parser* parser, const uint32_t* columns, size_t count, const Style* style,
                   Bytes* out) noexcept nogil
# A value that is still what the parser made of a cell is written as that cell. The text before
# and after the cells of a row is kept too.
cdef int write_results(const Parser* parser, Results* results, const Style* style, Bytes* out) \
    noexcept nogil
