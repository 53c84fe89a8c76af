/* The core never allocates. Each init function carves its arrays from the caller's zeroed block;
 * run on an arena without a block, it only counts the bytes that it needs. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
    char *block;
    size_t used;
} arena;

/* Ask for this much more than was counted, so that arrays can start on a cache line. */
enum { ARENA_ALIGNMENT = 64 };

static inline void *arena_take(arena *a, size_t bytes) {
    size_t start = a->used;
    a->used += (bytes + ARENA_ALIGNMENT - 1) / ARENA_ALIGNMENT * ARENA_ALIGNMENT;
    return a->block ? a->block + (-(uintptr_t)a->block % ARENA_ALIGNMENT) + start : NULL;
}

#define TAKE(a, type, count) ((type *)arena_take(a, sizeof(type) * (size_t)(count)))
