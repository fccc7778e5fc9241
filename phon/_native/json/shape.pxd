# A schema graph lowered for reading. The arrays are immutable, and their indexes were checked
# when they were loaded, so kernels trust them.
from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t

from phon._native.base.equality cimport Comparer, Fingerprint
from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Quoted
from phon._native.base.numbers cimport Decimal, Integer
from phon._native.base.scan cimport Scanner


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
    uint8_t spared  # No edge takes its key, but it is not dropped as unknown.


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


# One end of the range of a number.
cdef struct Bound:
    Decimal number  # Its digits lie in Shape.text.
    uint8_t is_set
    uint8_t exclusive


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
    Bound lower
    Bound upper
    uint64_t lengths[2]  # The fewest and the most characters of a string.
    uint64_t sizes[2]  # The same in bytes of UTF-8.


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


# Choosing the alternative of a union that an object or a list takes.


cdef enum:
    MEMO_SIZE = 1024
    MALFORMED = -4  # The scanner holds the fault.


# The attempts that have already failed at a place. Without this, nested unions would be retried
# a number of times that is exponential in their depth.
cdef struct Memo:
    const uint8_t* at
    uint64_t epoch
    int32_t vertex
    uint32_t attempt


cdef struct Chooser:
    Memo memos[MEMO_SIZE]
    uint64_t epoch  # Changes with the text, which outdates the memos.
    uint64_t rescanned  # Bytes of the current record that were read more than once.
    uint64_t allowance  # How many that may be.


# A union without a tag tries each alternative with unknown keys refused, then each without that.
cdef struct Attempt:
    uint32_t number
    bint strict
    bint last


# The object, list, tuple or "any" vertex for the container at p; or NO_FIT, MALFORMED, NO_MEMORY.
cdef int32_t choose_alternative(Chooser* chooser, const Shape* shape, Scanner* scanner,
                                Comparer* comparer, int32_t vertex, const uint8_t* p,
                                Attempt* attempt) noexcept nogil
cdef void note_failure(Chooser* chooser, int32_t vertex, const uint8_t* p, Attempt attempt) \
    noexcept nogil


# One thread's memory of the keys that it has met at each vertex, and of which followed which.
#
# Records of a batch mostly repeat their key order, so the next key is usually confirmed by one
# vector comparison and never scanned or hashed.


cdef enum:
    SPELLING_ROOM = 32


cdef struct Slot:
    uint8_t spelling[SPELLING_ROOM]  # The key and its colon as last seen; never matched if unset.
    uint32_t mask  # A bit for each byte of the spelling.
    uint8_t length  # Of the spelling.
    uint8_t key_flags
    uint8_t unknown  # No edge takes the key.
    uint8_t shared  # Stands for every key of its vertex that has no slot of its own.
    Slot* next
    uint64_t seen_in  # The serial number of the last object that had the key.
    Link link
    int32_t vertex
    uint32_t name_start  # Of the decoded key in KeyTable.names.
    uint32_t name_length


cdef struct KeyTable:
    # Slot v is vertex v's shared slot, and slot vertex_count + v predicts its first key.
    Slot* slots
    size_t count
    size_t capacity  # Fixed, so that slots may point at each other.
    uint32_t* buckets
    size_t bucket_mask
    uint32_t* learnt  # For each vertex, how many slots the data has added.
    Bytes names


# The table must be zeroed first, and released even after a failure.
cdef int fill_key_table(KeyTable* table, const Shape* shape, Comparer* comparer) noexcept nogil
cdef void release_key_table(KeyTable* table) noexcept nogil
# Finds or makes the key's slot and notes that it follows `previous`. NULL with `status` set to
# NO_MEMORY, or to NO_FIT if the vertex does not allow such a key.
cdef Slot* find_slot(KeyTable* table, const Shape* shape, Comparer* comparer, Slot* previous,
                     Quoted key, int* status) noexcept nogil


cdef inline Slot* opening_slot(KeyTable* table, const Shape* shape, int32_t vertex) noexcept nogil:
    return table.slots + shape.vertex_count + vertex
