/* SIMD on four doubles, the lanes. Rows are zero-padded to fours, so no loop has a remainder. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

/* A HOT function is built twice, and the loader picks the AVX2 build where the processor has it.
 * The builds pass lanes by value differently, so only INLINE functions may take or return them. */
#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(ARMQP_BASELINE)
#define HOT __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define HOT
#endif

typedef double lanes __attribute__((vector_size(32), aligned(8)));
typedef int64_t lane_bits __attribute__((vector_size(32), aligned(8)));

#define AT(address) (*(lanes *)(address))
#define EACH_BLOCK(i, count) for (int i = 0; i < (count); i += 4)

INLINE int padded(int count) { return (count + 3) & ~3; }
INLINE lanes lanes_abs(lanes v) { return (lanes)((lane_bits)v & INT64_MAX); }
INLINE double lanes_sum(lanes v) { return (v[0] + v[2]) + (v[1] + v[3]); }

#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (lane_bits){__VA_ARGS__})
#endif

INLINE lanes all_lanes(double v) { return (lanes){v, v, v, v}; }

/* Masks, for the block that begins at index `first`. */
INLINE lane_bits lane_is(int first, int index) { return (lane_bits){0, 1, 2, 3} == index - first; }
INLINE lane_bits lane_below(int first, int end) { return (lane_bits){0, 1, 2, 3} < end - first; }
INLINE bool any_lane(lane_bits mask) {
    mask |= SHUFFLE(mask, mask, 2, 3, 0, 1);
    return (mask[0] | mask[1]) != 0;
}
INLINE lanes only(lane_bits mask, lanes v) { return (lanes)((lane_bits)v & mask); }
INLINE lanes choose(lane_bits mask, lanes yes, lanes no) {
    return (lanes)(((lane_bits)yes & mask) | ((lane_bits)no & ~mask));
}
INLINE lanes lanes_max(lanes a, lanes b) { return choose(a > b, a, b); }
INLINE lanes lanes_min(lanes a, lanes b) { return choose(a < b, a, b); }

/* Single instructions, unlike fmax and fmin. A NaN in `a` gives `b`. */
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }
INLINE double clip(double v, double low, double high) { return smaller(larger(v, low), high); }

INLINE double largest_lane(lanes v) { return larger(larger(v[0], v[2]), larger(v[1], v[3])); }

/* The power of two that brings `size` into [1, 2). */
INLINE double normaliser(double size) { return size > 1e-300 ? ldexp(1, -ilogb(size)) : 1; }

INLINE double dot(const double *a, const double *b, int count) {
    lanes sum = AT(a) * AT(b);
    for (int i = 4; i < count; i += 4) sum += AT(a + i) * AT(b + i);
    return lanes_sum(sum);
}

INLINE double abs_dot(const double *a, const double *b, int count) {
    lanes sum = lanes_abs(AT(a) * AT(b));
    for (int i = 4; i < count; i += 4) sum += lanes_abs(AT(a + i) * AT(b + i));
    return lanes_sum(sum);
}

INLINE void add_scaled(double *sum, double factor, const double *v, int count) {
    EACH_BLOCK(i, count) AT(sum + i) += factor * AT(v + i);
}

INLINE void turn_rows(double *restrict a, double *restrict b, double cosine, double sine,
                      int count) {
    EACH_BLOCK(j, count) {
        lanes first = AT(a + j), second = AT(b + j);
        AT(a + j) = cosine * first - sine * second, AT(b + j) = sine * first + cosine * second;
    }
}

/* `from` needs no padding. It stores whole blocks, as a load over smaller stores would stall. */
INLINE void copy_padded(double *restrict to, const double *restrict from, int n) {
    int whole = n & ~3, rest = n - whole;
    EACH_BLOCK(j, whole) AT(to + j) = AT(from + j);
    from += whole;
    if (rest) AT(to + whole) = (lanes){from[0], rest > 1 ? from[1] : 0, rest > 2 ? from[2] : 0, 0};
}

/* The helpers below need no padding. */

INLINE void copy(double *to, const double *from, int count) {
    memcpy(to, from, sizeof(double) * (size_t)count);
}

INLINE void clear(double *v, int count) { memset(v, 0, sizeof(double) * (size_t)count); }

INLINE double max_abs(const double *v, int count) {
    double largest = 0;
    for (int i = 0; i < count; i++) largest = larger(fabs(v[i]), largest);
    return largest;
}

/* The place of the only entry that is not zero, or -1. */
INLINE int sole_entry(const double *v, int count) {
    int entries = 0, last = -1;
    for (int i = 0; i < count; i++)
        if (v[i] != 0) entries++, last = i;
    return entries == 1 ? last : -1;
}

/* Zero times anything but a finite number is NaN. */
INLINE bool all_finite(const double *v, int count) {
    lanes zeros = {0};
    double zero = 0;
    EACH_BLOCK(i, count & ~3) zeros += 0 * AT(v + i);
    for (int i = count & ~3; i < count; i++) zero += 0 * v[i];
    return lanes_sum(zeros) + zero == 0;
}
