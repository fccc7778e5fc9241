# The virtual machine of expressions: a stack of values. Loops run over lists, and their work is
# counted, so every evaluation ends.
from libc.stdint cimport int32_t, uint32_t

from phon._native.base.nodes cimport Name
from phon._native.expr.formatting cimport FormatSpec
from phon._native.expr.values cimport Call, Heap, Value


cpdef enum Opcode:
    OP_CONSTANT = 0
    OP_IT
    OP_VARIABLE  # Copies a value from further down the stack.
    OP_PROJECTED  # The same, for a field that OP_PROJECT has taken.
    OP_FIELD  # For a key that the reader has been told of.
    OP_MEMBER  # For any key.
    # These take their operands if they jump.
    OP_JUMP
    OP_REPEAT  # The only one that jumps back.
    OP_JUMP_IF_NONE  # Looks at its last operand.
    OP_NEXT  # Jumps if a list is empty, and else takes its first elements out onto the stack.
    OP_COLLECT_FIELD  # Jumps if it can do the whole of a loop that appends one field.
    OP_IF  # Takes a value, and jumps unless it is true.
    # These jump and leave the value if it decides, and else take it.
    OP_AND
    OP_OR
    OP_COALESCE
    OP_UNPACK  # Replaces a list by its elements.
    # These add to the list or object that is being built.
    OP_APPEND  # An element, or a key and a value.
    OP_EXTEND
    OP_MERGE
    # From here on, an instruction takes its operands and leaves one value.
    OP_CALL
    OP_CALL_WITH_LIST
    OP_BEGIN  # Starts a list or an object. It leaves a mark, which one of the next three takes.
    OP_END_LIST
    OP_END_OBJECT
    OP_CANCEL
    OP_ITERATE
    OP_PROJECT  # As OP_ITERATE, but with some fields in place of each element.
    OP_LIST
    OP_IS_NONE
    OP_NOT
    OP_EQUAL
    OP_NOT_EQUAL
    OP_IN
    OP_NOT_IN
    OP_SLICE
    # From here on, that value is None if an operand is.
    OP_INDEX
    OP_LESS
    OP_LESS_EQUAL
    OP_GREATER
    OP_GREATER_EQUAL
    OP_ADD
    OP_SUBTRACT
    OP_MULTIPLY
    OP_DIVIDE
    OP_FLOOR_DIVIDE
    OP_MODULO
    OP_POWER
    OP_NEGATE
    OP_PLUS
    OP_FORMAT
    OP_CONCATENATE


cdef struct Instruction:
    uint32_t op
    uint32_t operands
    # The index of a constant, format, call or variable, a count, or where to jump to.
    uint32_t argument
    # For OP_FIELD, the name that spells its constant. For a projection, its first constant.
    uint32_t name
    uint32_t width  # How many constants OP_PROJECT has, or how many elements OP_NEXT takes.


# The instructions of one expression. Where there is none, both are the same.
cdef struct Routine:
    uint32_t start
    uint32_t end


# Immutable. Loading has checked the indexes, the operand counts and the depth of the stack.
cdef struct Bytecode:
    const Instruction* instructions
    const Value* constants
    const Name* names
    const FormatSpec* formats
    const Call* calls
    size_t stack_size


# One thread's state.
cdef struct Machine:
    const Bytecode* code
    Heap heap
    Value* stack  # Owned, with room for code.stack_size values. A result is its first.
    # What a ValueFault is about. The instruction is NULL if none was running.
    const Instruction* faulty
    Value* bad_operands
    size_t bad_operand_count


# These return OK, a fault or NO_MEMORY. `it` is a cell. They end the life of all earlier values.
cdef int evaluate(Machine* machine, Routine routine, int32_t it) noexcept nogil
cdef int is_satisfied(Machine* machine, Routine routine, int32_t it, bint* truth) noexcept nogil
