# A schema graph lowered for reading. The arrays are immutable, and their indexes were checked
# when they were loaded, so kernels trust them.
from libc.stdint cimport int32_t, uint8_t, uint32_t

from phon._kernels.equality cimport Comparer, Fingerprint
from phon._kernels.nodes cimport Quoted
from phon._kernels.numbers cimport Integer


# In the order of phon.schema.graph.VertexKind.
cdef enum VertexKind:
    ANY_VERTEX = 0
    NULL_VERTEX
    BOOLEAN_VERTEX
    INTEGER_VERTEX
    NUMBER_VERTEX
    STRING_VERTEX
    LITERAL_VERTEX
    OBJECT_VERTEX
    LIST_VERTEX
    TUPLE_VERTEX
    UNION_VERTEX
    NEVER_VERTEX

cdef enum Policy:
    KEEP_UNKNOWN = 0
    REJECT_UNKNOWN
    DROP_UNKNOWN

cdef enum:
    NO_FIT = -3
    EMPTY_LIST = 7  # A bit of Link.accepts: `[]` fits a list vertex without being entered.


# What the reader needs to know on its way to a child.
cdef struct Link:
    int32_t edge
    int32_t vertex  # UNKNOWN where any value will do.
    uint8_t accepts  # A bit for each Kind up to RAW_LIST that needs no further check.
    uint8_t safe_length[2]  # An integer of up to so many bytes is in bounds; [1] if negative.
    uint8_t required
    uint8_t emits  # The child gets a node of its own, not a share of a RUN.


# A literal, the tag of an alternative, or an alternative without a tag.
cdef struct Choice:
    Fingerprint value  # First, so that order_fingerprints sorts choices.
    int32_t vertex


# A key that the graph declares, or that a step names.
cdef struct KnownKey:
    int32_t vertex
    uint32_t start  # Of its JSON spelling in Shape.text.
    uint32_t length
    Link link


cdef struct Vertex:
    uint8_t kind
    uint8_t format
    uint8_t policy
    uint8_t opened  # Members get nodes.
    uint8_t recursive  # It may be entered again while it is open.
    uint8_t unique
    uint8_t bounded
    uint8_t tagged
    uint32_t required_count
    uint32_t min_count
    uint32_t max_count
    Link member  # To a list's items, or to an object's other keys.
    uint32_t first_slot  # A tuple's links are Shape.slots[first_slot:][:max_count].
    uint32_t first_choice
    uint32_t choice_count
    int32_t keys
    int32_t when_untagged
    int32_t when_unknown
    uint32_t tag_start  # Of the discriminator's JSON spelling in Shape.text.
    uint32_t tag_length
    Integer least
    Integer greatest


cdef struct Shape:
    const Vertex* vertices
    size_t vertex_count
    const KnownKey* keys
    size_t key_count
    const Link* slots
    const Choice* choices
    const uint8_t* text
    Link root
    size_t max_depth


# These return a vertex, NO_FIT or NO_MEMORY.
# Where a scalar token is anchored when `vertex` is expected. `token.escaped` is for strings.
cdef int32_t fit_scalar(const Shape* shape, Comparer* comparer, int32_t vertex, Quoted token) \
    noexcept nogil
# The choice of a literal or tagged vertex that equals the value at p.
cdef int32_t choose(const Shape* shape, Comparer* comparer, const Vertex* vertex,
                    const uint8_t* p) noexcept nogil
cdef int32_t fit_key(const Shape* shape, Comparer* comparer, int32_t vertex, Quoted key) \
    noexcept nogil
