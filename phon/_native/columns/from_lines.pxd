# Lines of JSON to columns, without nodes. The result is that of build.add_record.
from libc.stdint cimport uint8_t

from phon._native.columns.build cimport Builder


# The text is a writer's: sound, without whitespace, and padded. False if a record is at fault, has
# a tuple or an unknown field, or finds no memory; the columns must then be cleared.
cdef bint add_lines(Builder* builder, const uint8_t* text, size_t size) noexcept nogil
