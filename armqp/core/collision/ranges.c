/* Two shapes over many postures, for choosing which pairs to keep apart. No tick calls this. */
#include "collision/scene.h"

typedef struct {
    capsule shapes[2];
    hull_corners hulls[2];
    corner_block corners[2][MOST_CORNERS / 4];
    convex_hint hint;
} shape_pair;

static void shape_pair_init(shape_pair *p, const armqp_capsule *two, const double *corners) {
    capsule_init(p->shapes, two, corners, p->hulls, p->corners[0]);
    capsule_init(p->shapes + 1, two + 1, corners + 3 * (int)two->corners, p->hulls + 1,
                 p->corners[1]);
    p->hint.count = 0;
}

static double clearance_at(shape_pair *p, const posture *at) {
    const capsule *one = p->shapes, *other = p->shapes + 1;
    segment cores[] = {core_of(one, at), core_of(other, at)};
    gap apart = between_segments(cores, cores + 1);
    if (!(one->is_bound || other->is_bound)) return apart.distance - one->radius - other->radius;
    convex a = solid_of(one, at), b = solid_of(other, at);
    convex_gap found = {.away = apart.away};
    between_convex(&a, &b, diameter_of(one) + diameter_of(other), &p->hint, &found);
    return found.distance - one->skin - other->skin;
}

void armqp_shape_distances(const armqp_capsule *two, const double *corners, const double *poses,
                           int bodies, int count, double *distances) {
    shape_pair p;
    frame frames[4];
    shape_pair_init(&p, two, corners);
    for (int k = 0; k < 4; k++) p.shapes[k / 2].body[k % 2] = k;
    for (int i = 0; i < count; i++, poses += 16 * bodies) {
        for (int k = 0; k < 4; k++)
            frames[k] = frame_from(poses + 16 * (((int)two[k / 2].body[k % 2] + bodies) % bodies));
        distances[i] = clearance_at(&p, &(posture){.bodies = frames});
    }
}

/* Adds how far a unit of each variable moves the shape, at most. If the joints move in turn from
 * the base outward, each has the lever that it has now, so this holds for motions of any size. */
static void add_levers(const tree *t, const capsule *one, int common, double *levers) {
    segment core = core_of(one, &t->scratch);
    for (int i = one->body[1]; i > common; i = t->joints[i].parent)
        levers[t->joints[i].variable] +=
            longest_lever(t, &t->scratch, i, &core, one->is_bound * one->radius);
}

typedef struct {
    tree *model;
    shape_pair pair;
    double *middle, *half; /* a box of joint positions */
    double floor;
    int common, evaluations;
} proof;

enum { BOX_CLEAR = -1, BOX_NOT_PROVED = -2 };

/* The variable that moves the pair most within the box, or one of the two results above. */
static int widest_variable(proof *p) {
    int n = p->model->n, widest = 0;
    double levers[n], travel = 0;
    tree_place(p->model, p->middle, &p->model->scratch);
    double clearance = clearance_at(&p->pair, &p->model->scratch) - p->floor;
    if (!(clearance > 0) || p->evaluations-- <= 0) return BOX_NOT_PROVED;
    clear(levers, n);
    for (int side = 0; side < 2; side++)
        add_levers(p->model, p->pair.shapes + side, p->common, levers);
    for (int j = 0; j < n; j++) {
        travel += levers[j] * p->half[j];
        if (levers[j] * p->half[j] > levers[widest] * p->half[widest]) widest = j;
    }
    return travel < clearance ? BOX_CLEAR : widest;
}

static bool box_is_clear(proof *p, int depth) {
    int j = widest_variable(p);
    if (j < 0 || depth == 0) return j == BOX_CLEAR;
    double middle = p->middle[j], half = p->half[j] /= 2;
    bool clear = true;
    for (int side = -1; clear && side <= 1; side += 2) {
        p->middle[j] = middle + side * half;
        clear = box_is_clear(p, depth - 1);
    }
    p->middle[j] = middle;
    p->half[j] = 2 * half;
    return clear;
}

bool armqp_shapes_stay_apart(armqp_model *m, const armqp_capsule *two, const double *corners,
                             const double *low, const double *high, double floor, int evaluations) {
    double middle[m->n], half[m->n];
    proof p = {m, .middle = middle, .half = half, .floor = floor, .evaluations = evaluations};
    shape_pair_init(&p.pair, two, corners);
    p.common = tree_common_body(m, p.pair.shapes[0].body[0], p.pair.shapes[1].body[0]);
    for (int j = 0; j < m->n; j++) {
        middle[j] = 0.5 * (low[j] + high[j]);
        half[j] = 0.5 * (high[j] - low[j]);
    }
    return box_is_clear(&p, 64);
}
