/* A certified conservative mark-sweep collector for objects of two words. Link with -lmemproof_gc.
 *
 * Roots are the calling thread's stack and registers, and the ranges that you add. Global variables and memory
 * from malloc are not roots until you add them.
 *
 * Limits: only one thread may use the collector; every object is two words; and only the address of an object's
 * first word keeps it alive, not a pointer into it.
 */
#ifndef MEMPROOF_GC_H
#define MEMPROOF_GC_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Makes a heap that holds heap_bytes of objects and never grows. Returns 0, or -1 with errno set: EINVAL if not one
 * object fits, ENOMEM if the system refuses the memory, EBUSY if there is a heap already. */
int memproof_gc_init(size_t heap_bytes);

/* Returns a new object, aligned to its size, with both words 0. If the heap is full it collects first. Returns NULL
 * if that frees nothing, or before memproof_gc_init. */
void *memproof_gc_pair(void);

/* Makes roots of the aligned words among the bytes at start, which must stay readable until they are removed.
 * Ranges may overlap. Returns 0, or -1 with errno set to EINVAL or ENOMEM. */
int memproof_gc_add_roots(const void *start, size_t bytes);

/* Undoes the latest memproof_gc_add_roots at start. Returns 0, or -1 with errno set to ENOENT. */
int memproof_gc_remove_roots(const void *start);

/* Collects now. Returns 0, or -1 with errno set to ENOTSUP if the bounds of the present stack are unknown, as in a
 * coroutine or on a signal stack. Nothing is collected there, not by memproof_gc_pair either. */
int memproof_gc_collect(void);

/* How many collections there have been. */
size_t memproof_gc_collections(void);

#ifdef __cplusplus
}
#endif

#endif
