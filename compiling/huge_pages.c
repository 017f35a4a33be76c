/* The twin of `prefer_huge_pages`. `belfry_matcher/huge_pages.py` says why.

Python takes memory for small objects in arenas of 1 MB, which is half a huge page. So they are mapped in aligned pairs.
Each is still unmapped alone, by Python's own function.
*/

#include <Python.h>
#include <sys/mman.h>

#ifdef MADV_HUGEPAGE

#define HUGE_PAGE_BYTES ((size_t)2 << 20)

static PyObjectArenaAllocator pythons;
static char *second_half;

static void *arena(void *context, size_t size) {
    if (2 * size != HUGE_PAGE_BYTES) return pythons.alloc(context, size);
    char *page = second_half;
    second_half = NULL;
    if (page) return page;
    char *room = mmap(NULL, 2 * HUGE_PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (room == MAP_FAILED) return pythons.alloc(context, size);
    /* The later of two, since mappings go downwards, and this one can then merge with the last. */
    size_t before = HUGE_PAGE_BYTES - (uintptr_t)room % HUGE_PAGE_BYTES;
    page = room + before;
    munmap(room, before);
    if (before < HUGE_PAGE_BYTES) munmap(page + HUGE_PAGE_BYTES, HUGE_PAGE_BYTES - before);
    /* If the kernel declines, they are ordinary pages. */
    madvise(page, HUGE_PAGE_BYTES, MADV_HUGEPAGE);
    second_half = page + size;
    return page;
}

void belfry_prefer_huge_pages(void) {
    if (pythons.alloc) return;
    PyObject_GetArenaAllocator(&pythons);
    PyObject_SetArenaAllocator(&(PyObjectArenaAllocator){pythons.ctx, arena, pythons.free});
}

#else
void belfry_prefer_huge_pages(void) {}
#endif
