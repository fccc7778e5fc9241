# The interpreter of field transforms: a tree of operations, laid out flat, run on cells.
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from phon._kernels.cells cimport Editor
from phon._kernels.machine cimport Machine, Routine
from phon._kernels.memory cimport Bytes
from phon._kernels.nodes cimport Name, Node
from phon._kernels.storing cimport Store


# As phon.migration.operations.Code.
cdef enum Code:
    # These run their body on other cells.
    FIELD = 0
    EACH_ITEM
    EACH_VALUE
    EACH_MARKED  # Every value whose anchor or edge is marked, inner ones first.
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
    # These act on the cell at hand, whatever its kind.
    REPLACE
    CAST
    REMAP
    FILTER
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
    # MOVE: how many names lead to the source. EACH_MARKED: its first mark. CAST: a CastType.
    # REMAP: the first of its constants.
    uint32_t argument
    uint32_t pair_count  # REMAP.
    Routine routine  # An expression or a condition.
    Routine inverse
    Node value


cdef struct Transforms:
    const Operation* operations
    const Name* names
    # For each EACH_MARKED: a byte for each vertex, then one for the root, then one for each edge.
    const uint8_t* marks
    uint32_t vertex_count
    uint32_t edge_count


# One thread's state.
cdef struct Interpreter:
    const Transforms* transforms
    Editor editor
    uint64_t* hits  # For each step, how often it applied.
    Bytes marked
    Machine machine
    Store store
    const Operation* current


# Returns OK, REMOVED, an EditFault, a ValueFault, NO_MEMORY or TOO_LARGE.
cdef int run(Interpreter* interpreter, const Operation* operations, size_t count, int32_t cell) \
    noexcept nogil
