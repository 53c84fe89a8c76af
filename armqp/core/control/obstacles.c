#include "control/obstacles.h"

/* The share of the joints' acceleration that one contact counts on. The rest is for the turning of
 * its direction, and for other contacts. */
#define BRAKING_SHARE 0.2
/* In arm lengths. A pair this near the margin always has its rows. */
#define NEAR 0.03
/* In arm lengths. When to flee from a moving obstacle is judged with no shorter lever than this, or
 * the link at the base would flee from any distance. */
#define FLEEING_LEVER 0.1
/* In arm lengths. Rows are linear and shapes are not, so a margin of zero would be overrun. */
#define LEAST_MARGIN 1e-4

void survey_init(survey *v, arena *a, const tree *model, const scene *s) {
    *v = (survey){.model = model, .scene = s};
    v->cores = TAKE(a, segment, s->capsule_count);
    v->clearances = TAKE(a, double, s->pair_count), v->listed = TAKE(a, uint8_t, s->pair_count);
    v->hints = TAKE(a, hull_hint, s->own_pairs), v->by_hulls = TAKE(a, contact, s->own_pairs);
    v->twists = TAKE(a, body_twist, model->joint_count + 1);
    v->sums = TAKE(a, reach, model->joint_count + 1);
    if (v->sums) v->twists++, v->sums++;
}

HOT void survey_measure(survey *v, const posture *at, double time) {
    const scene *s = v->scene;
    v->at = at, v->time = time, v->clearance = INFINITY, v->closest = -1;
    scene_place(s, at, v->cores);
    memset(v->listed, 0, (size_t)s->pair_count);
    for (int i = 0; i < s->pair_count; i++) {
        const pair *two = s->pairs + i;
        double distance = pair_gap(s, two, v->cores, time).distance;
        if (two->close > 0) {
            contact *own = v->by_hulls + i;
            if (distance < two->close &&
                hulls_apart(s, two, at, v->hints + i, &own->gap, own->point))
                distance = own->gap.distance;
            else
                own->gap.distance = NAN;
        }
        v->clearances[i] = distance - two->radii;
        if (v->clearances[i] < v->clearance) v->clearance = v->clearances[i], v->closest = i;
    }
}

INLINE double margin_of(const motion *m) {
    return larger(m->settings->margin, LEAST_MARGIN * m->settings->length);
}

/* A contact that closes at the speed v needs at most v times this much room. */
INLINE double horizon(const motion *m, const double *qd) {
    return m->settings->limit_time + braking_time(m, qd) / (2 * BRAKING_SHARE);
}

/* The capsule's point at `part`, as it moves with the bodies of its two ends. */
INLINE lanes velocity_at(const survey *v, int index, double part, const lanes *point) {
    const capsule *one = v->scene->capsules + index;
    if (one->body[0] == one->body[1]) return point_velocity(v->twists + one->body[0], point);
    lanes start = v->cores[index].start, end = start + v->cores[index].span;
    return (1 - part) * point_velocity(v->twists + one->body[0], &start) +
           part * point_velocity(v->twists + one->body[1], &end);
}

/* Returns how far the point can be from a joint that turns it. */
INLINE double add_to_row(const survey *v, int index, int common, double part, lanes point,
                         lanes direction, double *row) {
    const capsule *one = v->scene->capsules + index;
    lanes start = v->cores[index].start, span = v->cores[index].span;
    if (one->body[0] == one->body[1]) {
        add_point_row(v->model, v->at, one->body[0], common, point, direction, row);
    } else {
        add_point_row(v->model, v->at, one->body[0], common, start, (1 - part) * direction, row);
        add_point_row(v->model, v->at, one->body[1], common, start + span, part * direction, row);
    }
    double farthest = 0;
    for (int i = one->body[1]; i > common; i = v->model->joints[i].parent) {
        lanes lever = point - v->at->bodies[i].origin;
        if (!v->model->joints[i].prismatic) farthest = larger(inner(lever, lever), farthest);
    }
    return sqrt(farthest);
}

/* closing speed <= the speed from which the arm can still stop at the margin.
 * The row is in arm lengths. False if no joint can change this clearance. */
INLINE bool fill_contact(const survey *v, const motion *m, const pair *two, const contact *at,
                         double *row, double *h) {
    const gap *near = &at->gap;
    const obstacle *o = obstacle_of(v->scene, two);
    double L = m->settings->length, T = m->settings->limit_time;
    double radius =
        add_to_row(v, two->capsule, two->common, near->part, at->point[0], -near->away / L, row);
    if (!o)
        radius +=
            add_to_row(v, two->other, two->common, near->other, at->point[1], near->away / L, row);
    double braking = 0, jerk = 0, lever = 0, square = 0;
    for (int j = 0; j < m->n; j++) {
        double effect = fabs(row[j]) * m->of.unit[j];
        if (!(effect > 1e-12)) row[j] = 0;
        if (row[j] == 0 || m->limits[j].locked) continue;
        braking += BRAKING_SHARE * fabs(row[j]) * m->limits[j].qdd_max;
        jerk += BRAKING_SHARE * fabs(row[j]) * m->limits[j].qddd_max;
        lever = larger(effect, lever), square += effect * effect;
    }
    double room = (near->distance - two->radii - smaller(margin_of(m), two->most_margin)) / L;
    double coming = o ? inner(near->away, o->velocity) / L : 0,
           speed = within_jerk(approach_speed(room, T, braking), room, jerk);
    if (coming > 0 && lever < FLEEING_LEVER)
        speed = smaller(within_jerk(approach_speed(room, T, braking * FLEEING_LEVER / lever), room,
                                    jerk * FLEEING_LEVER / lever) -
                            coming,
                        speed);
    else
        speed -= coming;
    /* Backing off gains about lever^2 / radius before the lever is gone. It gets the time T. */
    *h = clip(speed, -smaller(square * L / ((radius + two->radii) * T), 1e6 / T), 1e6 / T);
    return braking > 0;
}

/* With the list full, a row takes the place of the slackest. */
static void keep_contact(row_list *rows, row_block block, int room, int number, double h) {
    int count = rows->count, slackest = block.first;
    if (count - block.first >= room) {
        for (int i = block.first; i < count; i++)
            if (rows->h[i] > rows->h[slackest]) slackest = i;
        if (rows->h[slackest] <= h) return;
        copy(rows->G + slackest * rows->stride, rows->G + count * rows->stride, rows->stride);
        rows->count = slackest;
        keep_row(rows, block, number, h);
        rows->count = count;
    } else {
        keep_row(rows, block, number, h);
    }
}

/* The closest points and the capsule's ends. Beside a flat or straight shape the closest point can
 * leap from one end to the other, and a row for it alone would let the capsule rock. */
INLINE int gaps_of(const survey *v, const pair *two, gap *found, int *numbers) {
    const obstacle *o = obstacle_of(v->scene, two);
    const capsule *one = v->scene->capsules + two->capsule;
    const segment *core = v->cores + two->capsule;
    bool ball = o && o->kind == ARMQP_ROUND && o->half[2] == 0;
    int count = 0;
    if (!o || o->kind != ARMQP_PLANE) {
        found[0] = gap_from(v->scene, two, core, v->cores, v->time), numbers[0] = 2;
        if (ball || !(inner(core->span, core->span) > 0)) return 1;
        count = found[0].part > 0 && found[0].part < 1;
    }
    for (int end = 0; end < 2; end++) {
        if (o && o->kind == ARMQP_PLANE && one->bolted[end]) continue;
        segment point = {core->start + (double)end * core->span, {0}};
        found[count] = gap_from(v->scene, two, &point, v->cores, v->time);
        found[count].part = end, numbers[count++] = end;
    }
    return count;
}

INLINE int contacts_of(const survey *v, int index, contact *found, int *numbers) {
    const pair *two = v->scene->pairs + index;
    if (two->close > 0 && !isnan(v->by_hulls[index].gap.distance))
        return found[0] = v->by_hulls[index], numbers[0] = 2, 1;
    const segment *own = v->cores + two->capsule;
    const segment *other = obstacle_of(v->scene, two) ? own : v->cores + two->other;
    gap gaps[3];
    int count = gaps_of(v, two, gaps, numbers);
    for (int k = 0; k < count; k++)
        found[k] = (contact){
            gaps[k],
            {own->start + gaps[k].part * own->span, other->start + gaps[k].other * other->span}};
    return count;
}

INLINE void sum_speeds(survey *v, const motion *m, const double *qd, const double *less) {
    double speeds[m->n], none[m->n];
    for (int j = 0; j < m->n; j++) speeds[j] = fabs(qd[j] - (less ? less[j] : 0)), none[j] = 0;
    scene_reach(v->model, m->q, none, speeds, v->sums);
}

/* Goes through the contacts that have no row yet and are within `near` plus `ahead` seconds at qd.
 * Gives each its row, or without a list returns at the first. */
INLINE bool visit(survey *v, const motion *m, const double *qd, double near, double ahead,
                  row_list *rows, row_block block) {
    const scene *s = v->scene;
    double turn;
    tree_twists(v->model, v->at, qd, v->twists);
    sum_speeds(v, m, qd, NULL);
    for (int i = 0; i < s->pair_count; i++) {
        const pair *two = s->pairs + i;
        const obstacle *o = obstacle_of(s, two);
        bool moving = o && o->speed > 0;
        if (!moving && v->clearances[i] - near > ahead * pair_travel(s, two, v->sums, &turn))
            continue;
        contact found[3];
        int numbers[3], count = contacts_of(v, i, found, numbers);
        for (int k = 0; k < count; k++) {
            if (v->listed[i] & 1 << numbers[k]) continue;
            const gap *at = &found[k].gap;
            lanes velocity = velocity_at(v, two->capsule, at->part, found[k].point);
            if (!o) velocity -= velocity_at(v, two->other, at->other, found[k].point + 1);
            double closing = larger(-inner(at->away, velocity), 0), h;
            if (!moving && at->distance - two->radii - near >= ahead * closing) continue;
            if (!rows) return true;
            v->listed[i] |= (uint8_t)(1 << numbers[k]);
            if (fill_contact(v, m, two, found + k, next_row(rows), &h))
                keep_contact(rows, block, contact_room(s), 3 * i + numbers[k], h);
        }
    }
    return false;
}

HOT row_block obstacle_rows(survey *v, const motion *m, const double *qd, row_list *rows,
                            int first) {
    row_block block = {first, TICK_OBSTACLE};
    visit(v, m, qd, margin_of(m) + NEAR * m->settings->length, 2 * horizon(m, qd), rows, block);
    return block;
}

HOT bool needs_more_rows(survey *v, const motion *m, const double *qd) {
    double ahead = horizon(m, qd), fastest = 0, turn;
    /* The rows were made with room to spare, which a command much like the last cannot use up. */
    sum_speeds(v, m, qd, m->qd);
    for (int i = 0; i < v->scene->capsule_count; i++) {
        pair alone = {i, v->scene->capsule_count, -1, 0, 0, 0};
        fastest = larger(pair_travel(v->scene, &alone, v->sums, &turn), fastest);
    }
    if (ahead <= 2 * horizon(m, m->qd) && 2 * fastest * ahead < NEAR * m->settings->length)
        return false;
    return visit(v, m, qd, margin_of(m), ahead, NULL, (row_block){0});
}
