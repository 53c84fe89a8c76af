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

/* The size of the block that lay_out(arena, ...) needs. */
#define BYTES_FOR(lay_out, ...)          \
    ({                                   \
        arena counting = {0};            \
        lay_out(&counting, __VA_ARGS__); \
        counting.used + ARENA_ALIGNMENT; \
    })

/* For a list of vectors that ends in NULL. */
static inline void take_each(arena *a, int length, double **vectors[]) {
    for (; *vectors; vectors++) **vectors = TAKE(a, double, length);
}
#define TAKE_EACH(a, length, ...) take_each(a, length, (double **[]){__VA_ARGS__, NULL})

/* An entry for the body of each joint, and one at index -1 for the base. */
#define TAKE_BY_BODY(a, type, joints) \
    ((type *)arena_skip(TAKE(a, type, (joints) + 1), sizeof(type)))
static inline void *arena_skip(void *array, size_t bytes) {
    return array ? (char *)array + bytes : NULL;
}
