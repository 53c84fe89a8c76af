/* The distance between two convex hulls, by the method of Gilbert, Johnson and Keerthi. */
#ifndef ARMQP_HULL_H
#define ARMQP_HULL_H

#include "math/spatial.h"

enum { MOST_CORNERS = 256 };

typedef struct {
    int count;    /* a multiple of four; the last corner is repeated */
    double *axis; /* all x, all y, then all z */
} hull;

/* The corners whose mix gave the last distance. The next search starts from them. */
typedef struct {
    uint8_t count, corner[3][2];
} hull_hint;

typedef struct {
    lanes point[2]; /* the closest ones, in the first hull's frame */
    double distance;
} hull_gap;

/* `h->axis` has room for three times padded(count) numbers. */
void hull_fill(hull *h, const double *corners, int count);

/* `pose` is that of the second in the frame of the first. The distance is never too large. */
void between_hulls(const hull *a, const hull *b, const frame *pose, hull_hint *hint,
                   hull_gap *found);

#endif
