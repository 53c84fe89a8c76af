/* Version 2 had no tags: twelve counts, and then the tables in a fixed order. The row sizes here
 * are that version's, and stay when a table grows. */
#include "file/format.h"
#include "math/checks.h"

typedef struct {
    int32_t n, joints, dense_W, tasks, attractors, capsules, outlines, corners, pairs, obstacles,
        extra_rows, name_bytes;
} counts;

static bool take_doubles(cursor *at, int columns, int count, section *taken) {
    return take_section(at, sizeof(double) * (uint32_t)columns, count, taken);
}

bool migrate_version_2(cursor body, armqp_general *general, sections *s) {
    cursor *at = &body;
    section head, base_and_tips;
    if (!take_section(at, sizeof(counts), 1, &head)) return false;
    const counts *c = (const counts *)head.rows;
    if (!(is_in(c->n, 1, MOST_JOINTS) && take_doubles(at, 12, 1, &s->settings) &&
          take_doubles(at, 4, 1, &s->options) && take_doubles(at, 21, c->joints, &s->joints) &&
          take_doubles(at, 8, c->n, &s->limits) &&
          take_doubles(at, c->n, c->dense_W ? c->n : 1, &s->W) &&
          take_doubles(at, 44, c->tasks, &s->tasks) &&
          take_doubles(at, 2 + 2 * c->n, c->attractors, &s->attractors) &&
          take_doubles(at, 15, c->capsules, &s->capsules) &&
          take_doubles(at, 15, c->outlines, &s->outlines) &&
          take_doubles(at, 3, c->corners, &s->corners) &&
          take_doubles(at, 3, c->pairs, &s->pairs) &&
          take_doubles(at, 24, c->obstacles, &s->obstacles) &&
          take_doubles(at, 2, 1, &base_and_tips)))
        return false;
    const double *numbers = (const double *)base_and_tips.rows, base = numbers[0],
                 tips = numbers[1];
    *general = (armqp_general){c->n, c->extra_rows, c->dense_W, base};
    s->general = (section){(const char *)general, sizeof(double[4]), 1};
    return is_whole_in(tips, 0, MOST_TIPS) && take_doubles(at, 8, c->tasks, &s->details) &&
           take_doubles(at, c->n, c->tasks, &s->task_joints) &&
           take_doubles(at, 4, (int)tips, &s->tips) &&
           take_section(at, 1, c->name_bytes, &s->names) && at->left == 0;
}
