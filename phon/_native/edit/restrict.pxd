# The five steps of restrict in one walk: survival, reachability, contraction and edge resolution
# for a record's nodes. Fans hold ids, which nodes keep, so they are rebuilt without the walk.
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t, uint8_t

from phon._native.base.cells cimport Editor
from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest, Name, Node
from phon._native.edit.key_cache cimport KeyCache
from phon._native.edit.lookup cimport Probe
from phon._native.expr.machine cimport Bytecode, Machine, Routine
from phon._native.expr.storing cimport Store
from phon._native.json.anchoring cimport Anchorer


# As phon.migration.mapping.rules.Action.
cdef enum Action:
    CARRY = 0  # The node keeps its key.
    REKEY
    CUT
    UNRESOLVED

cdef enum:
    PRUNED = -2  # As VertexRule.anchor.


cdef struct ArcRule:
    int32_t edge  # In the target.
    uint32_t action
    uint32_t step  # The hit counter of REKEY and CUT.
    Name name


cdef struct VertexRule:
    int32_t anchor  # In the target.
    uint8_t leads_on  # Pruned, but something below it may survive.
    uint8_t merges_keys  # Two of its edges get one name.
    uint8_t gains_keys  # It gets a name that an unknown field could have.


# For a contracted arc. Sorted by parent, then child.
cdef struct Resolution:
    int32_t parent  # In the target.
    int32_t child  # In the source.
    ArcRule rule


cdef struct Mapping:
    const VertexRule* vertices
    uint32_t vertex_count
    const ArcRule* arcs
    uint32_t edge_count
    const Resolution* resolutions
    size_t resolution_count


# One thread's state. Zeroed memory is a valid empty one.
cdef struct Contractor:
    Bytes stack
    const Node* faulty  # In the source.


# Appends what is left of the record to `into`. The editor lends its texts and scratch space.
# Returns OK, an EditFault or NO_MEMORY.
cdef int contract(Contractor* contractor, const Mapping* mapping, Editor* editor,
                  const Node* record, Forest* into, uint64_t* hits) noexcept nogil


# The interpreter of field transforms: a tree of operations, laid out flat, run on cells.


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


# Returns OK, REMOVED, EXPLODING, an EditFault, a ValueFault, NO_MEMORY or TOO_LARGE.
cdef int run(Interpreter* interpreter, const Operation* operations, size_t count, int32_t cell) \
    noexcept nogil


# Restrict for a batch: each record goes through the graph mapping and then the field transforms
# while it is still in the cache.


# Immutable, and checked when it was loaded.
cdef struct Program:
    bint has_mapping
    Mapping mapping
    Transforms transforms
    const Bytecode* code
    size_t operation_count
    const uint8_t* constants
    size_t constants_size
    size_t counter_count
    size_t cache_count
    # The most bytes that a node can gain, if that is few and no value is copied. Else -1.
    Py_ssize_t most_gained


cdef struct Failure:
    size_t record
    int fault
    Py_ssize_t node  # The index of the source node, if the mapping failed; else -1.
    Py_ssize_t operation  # Else the index of the operation that failed,
    Py_ssize_t instruction  # and of its instruction that did, or -1.
    # In Restrictor.details: a line for each key or value at fault, and then what write_path gives.
    size_t operands_start
    size_t path_start
    size_t path_end


# One thread's state. It must be zeroed before open_restrictor, and closed even if that fails.
cdef struct Restrictor:
    const Program* program
    Anchorer* anchorer  # Borrowed. NULL leaves results with the anchors of the mapping.
    const int64_t* indexes  # Borrowed: the record_index() of each record. NULL for its place.
    Contractor contractor
    Interpreter interpreter
    Bytes failures  # Failure
    Bytes details
    Bytes origins  # uint32_t: for each record of the result, the index of its source record.
    Bytes filtered  # The same for each record, or result of one, that was filtered.
    Forest parts  # Only nodes: the lists being exploded, each followed by the rest of its record.
    size_t size  # About how many bytes the result takes when it is written out.
    size_t at  # The next source node,
    size_t record  # and the index of its record.


# Why `restrict` returns before the source's end.
cdef enum Halt:
    FULL = 1
    FAILED
    PAUSED  # It has run for some milliseconds. Calling it again goes on with the same stretch.


cdef int open_restrictor(Restrictor* restrictor, const Program* program) noexcept nogil
cdef void close_restrictor(Restrictor* restrictor) noexcept nogil
# Empties `target`, which borrows the source text, for the records from restrictor.at on. If it
# held an earlier stretch of this source, it `is_reused`. Returns OK, NO_MEMORY or TOO_LARGE.
cdef int begin_stretch(Restrictor* restrictor, const Forest* source, Forest* target,
                       bint is_reused) noexcept nogil
# Appends results until their size passes the budget. Records that fail are listed in the
# restrictor. Returns OK at the source's end, a Halt, NO_MEMORY or TOO_LARGE.
cdef int restrict(Restrictor* restrictor, const Forest* source, Forest* target, bint keep_going,
                  size_t budget) noexcept nogil
