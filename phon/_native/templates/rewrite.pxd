# Rewriting JSON text by templates, without nodes.
#
# A unit is a record, or an element of a list that a step enters. Its skeleton is its text without
# the holes: values that no step looks at, and the insides of such lists. Skeletons are kept in a
# trie, and each ends in a template, which says how to make the result from constants and holes.
from libc.stdint cimport uint16_t, uint32_t, uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.scan cimport Scanner
from phon._native.json.read cimport Framing


cdef enum:
    BRANCH_BYTES = 32
    MOST_LEVELS = 16  # Of lists in lists.


# What follows the text of a branch, or the constant of a piece.
cdef enum Then:
    ANY_HOLE = 0
    SCALAR_HOLE  # Any value but null, an object or a list.
    LIST_HOLE
    MORE_TEXT
    UNIT_END
    NO_MATCH  # Only the branch at 0 has this, and it matches every text.


# Branches refer to each other by their offsets in bytes.
cdef struct Branch:
    uint8_t text[BRANCH_BYTES]
    uint32_t mask  # A bit for each byte of the text.
    uint8_t length
    uint8_t then
    uint16_t depth  # How many containers lie round the hole.
    uint32_t next  # At a unit's end, the size of its template's constants.
    uint32_t other  # What to try if this one does not match.
    # Before a list, the branch whose `next` starts its elements. At a unit's end, its first piece.
    uint32_t inner


# A constant, then the text from the start of one hole to the end of another.
cdef struct Piece:
    uint32_t start
    uint32_t length
    uint32_t first
    uint32_t last
    uint32_t then  # ANY_HOLE, LIST_HOLE or UNIT_END.


cdef struct Hole:
    size_t start  # An address; for a list, an offset in the results of the next level.
    size_t end


# The unit that is being read at one depth of lists.
cdef struct Level:
    Bytes holes  # It has room for those of every skeleton at this level.
    Bytes results  # Each is followed by the separator.
    Hole* hole  # These two are kept while a list is being read.
    const Branch* branch
    const uint8_t* start
    size_t spaced_start  # The addresses between which its holes may have whitespace.
    size_t spaced_end


# One thread's state. Whoever learns skeletons keeps it sound, since the kernel trusts it.
cdef struct Rewriter:
    Bytes branches
    Bytes pieces
    Bytes constants
    uint32_t root  # The branch whose `next` starts a record.
    Level levels[MOST_LEVELS]
    Scanner scanner
    Framing framing
    int simd
    const uint8_t* at  # The next record,
    const uint8_t* end  # and the end of the text, which padding follows.
    size_t records
    size_t newlines  # Between records.
    bint has_inner_space  # Some record has, outside its skeleton.
    size_t most_bytes  # Of the results at any level.
    bint as_elements  # Results end with a comma and a newline, not a newline alone.


cdef enum Stop:
    UNKNOWN_RECORD = 1  # The record at `at` has no template, or is not JSON.
    IRREGULAR  # The text between records is at fault, or the results are too large.


# Appends the results of the records from `at` on to those of level 0. Returns OK at the end of the
# text, a Stop or NO_MEMORY.
cdef int rewrite(Rewriter* rewriter) noexcept nogil
# Counts a record that ends at p and has its result, and moves `at` on. OK, IRREGULAR or NO_MEMORY.
cdef int finish_record(Rewriter* rewriter, const uint8_t* p) noexcept nogil
# Moves `at` from p past whitespace and empty lines.
cdef void skip_blank(Rewriter* rewriter, const uint8_t* p) noexcept nogil
