# The interpreter of field transforms: a tree of operations, laid out flat, run on cells.
from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t

from phon._native.base.cells cimport Editor
from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Name, Node
from phon._native.edit.key_cache cimport KeyCache
from phon._native.edit.lookup cimport Probe
from phon._native.expr.machine cimport Machine, Routine
from phon._native.expr.storing cimport Store


# As phon.migration.model.operations.Code.
cdef enum Code:
    # These run their body on other cells.
    FIELD = 0
    EACH_ITEM
    EACH_VALUE
    EACH_MARKED  # Every value whose anchor or edge is marked, inner ones first.
    EACH_DEEP  # The cell and every value below it, inner ones first.
    # These act on the cell at hand.
    CLEAR_ITEMS
    CLEAR_VALUES
    RENAME
    DROP
    KEEP
    FLATTEN
    NEST
    MOVE
    ADD
    COMPUTE  # Sets a field.
    RENAME_BY
    FLATTEN_DEEP
    # These act on the cell at hand, whatever its kind.
    REPLACE
    CAST
    REMAP
    FILTER
    EXPLODE  # It stands only inside FIELD, CASE and BRANCH.
    CASE  # Its body is branches.
    BRANCH
    CODE_COUNT

cdef enum:
    # The interpreter recurses over the program, never over the data. Loading enforces this.
    MAX_NESTING = 256


cdef struct Operation:
    uint32_t code
    uint32_t step
    uint32_t body  # How many of the operations that follow are inside this one.
    uint32_t first_name
    uint32_t name_count
    uint32_t counter  # Counts how often it applies.
    # MOVE: how many names lead to the source. EACH_MARKED: its first mark. CAST: a CastType.
    # REMAP: the first of its constants. KEEP and NEST: their first slot. EACH_DEEP: whether it
    # is the second of one path, and must pass over what it has been through. RENAME_BY: one
    # more than the number of its KeyCache, if it reads nothing but the key.
    uint32_t argument
    uint32_t pair_count  # REMAP. KEEP and NEST: the mask of their slots.
    bint skips_containers  # CAST and REMAP, where the path goes on to what is inside.
    uint32_t first_probe
    uint32_t probe_count
    # With probes, and for KEEP and NEST: its first counter. See Tally.
    uint32_t tally
    Routine routine  # An expression or a condition.
    Routine inverse
    Node value


# The counters of the names that an operation looks for. As in phon.migration.model.operations.
cdef enum Tally:
    TRIED = 0
    FOUND  # How many of its probes have found something. They are not asked again.
    LAST_RECORD  # On which it last asked the probes that start at the record.
    FIRST_NAME


cdef struct Transforms:
    const Operation* operations
    const Name* names
    const uint32_t* slots
    const Probe* probes
    # For each EACH_MARKED: a byte for each vertex, then one for the root, then one for each edge.
    const uint8_t* marks
    uint32_t vertex_count
    uint32_t edge_count


# One thread's state.
cdef struct Interpreter:
    const Transforms* transforms
    Editor editor
    uint64_t* hits
    Bytes marked  # Scratch space, used as a stack.
    uint64_t records  # How many it has begun.
    uint64_t deep_walks  # The same of walks at any depth,
    uint64_t deep_walk  # the number of the one under way,
    Bytes walked  # and for each cell, that of the last one in which a second walk started there.
    const Operation* explosion  # After EXPLODING. While it is set, running goes on from there.
    int32_t exploded  # The cell of its list.
    KeyCache* caches
    bint may_copy_spans  # Nothing needs to know which text of a result is that of the source.
    Machine machine
    Store store
    const Operation* current


cdef enum:
    TAKEN = 102  # What a branch that has run returns to its case.
    EXPLODING  # The rest of the program is to run once for each element of a list.


# Returns OK, REMOVED, EXPLODING, an EditFault, a ValueFault, NO_MEMORY or TOO_LARGE.
cdef int run(Interpreter* interpreter, const Operation* operations, size_t count, int32_t cell) \
    noexcept nogil
