"""The one allocator of the kernels."""

from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.stdint cimport SIZE_MAX


cdef extern from * nogil:
    """
    #if defined(__linux__)
    #include <sys/mman.h>
    #endif
    /* Faulting in small pages costs more than filling them. The advice covers every page that
     * the block touches, since a mapping that is split in parts cannot be grown in place. */
    static void phon_prefer_huge_pages(void *block, size_t size) {
    #if defined(MADV_HUGEPAGE)
        size_t lead = (size_t)block % 4096;
        if (size >= (4u << 20)) madvise((char *)block - lead, size + lead, MADV_HUGEPAGE);
    #endif
    }
    """
    void prefer_huge_pages "phon_prefer_huge_pages"(void* block, size_t size)


cdef bint grow(void* block, size_t* capacity, size_t needed, size_t item_size) noexcept nogil:
    cdef size_t count = max(needed, 2 * capacity[0], <size_t>16)
    cdef void* moved
    if count > (SIZE_MAX // 4) // item_size:
        return False
    memcpy(&moved, block, sizeof(void*))
    moved = PyMem_RawRealloc(moved, count * item_size + PADDING)
    if moved == NULL:
        return False
    prefer_huge_pages(moved, count * item_size + PADDING)
    memcpy(block, &moved, sizeof(void*))
    capacity[0] = count
    return True


cdef void release(void* block) noexcept nogil:
    PyMem_RawFree(block)
