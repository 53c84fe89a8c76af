#include "collision/survey.h"

void survey_init(survey *v, arena *a, const tree *model, const scene *s) {
    *v = (survey){.model = model, .scene = s};
    posture_init(&v->at, a, model->joint_count);
    v->cores = TAKE(a, segment, s->capsule_count);
    v->clearances = TAKE(a, double, s->pair_count);
    v->hints = TAKE(a, hull_hint, s->own_pairs);
    v->by_hulls = TAKE(a, contact, s->own_pairs);
    v->twists = TAKE(a, body_twist, model->joint_count + 1);
    v->sums = TAKE(a, reach, model->joint_count + 1);
    if (v->sums) {
        v->twists++;
        v->sums++;
    }
}

INLINE void measure_pair(survey *v, int i) {
    const pair *two = v->scene->pairs + i;
    double distance = pair_gap(v->scene, two, v->cores, v->time).distance;
    if (two->close > 0) {
        contact *own = v->by_hulls + i;
        if (distance < two->close &&
            hulls_apart(v->scene, two, &v->at, v->hints + i, &own->gap, own->point))
            distance = own->gap.distance;
        else
            own->gap.distance = NAN;
    }
    v->clearances[i] = distance - two->radii;
    if (v->clearances[i] < v->clearance) {
        v->clearance = v->clearances[i];
        v->closest = i;
    }
}

HOT void survey_pair(survey *v, int index) { measure_pair(v, index); }

HOT void survey_measure(survey *v, double time, const int *chosen, int count) {
    v->time = time;
    v->clearance = INFINITY;
    v->closest = -1;
    scene_place(v->scene, &v->at, v->cores);
    for (int k = 0; k < (chosen ? count : v->scene->pair_count); k++)
        measure_pair(v, chosen ? chosen[k] : k);
}

/* Narrows `ends` to the stretch of the segment that lies over the box's face toward `away`. */
INLINE void over_face(const segment *core, const obstacle *box, double time, lanes away,
                      double *ends) {
    lanes start = in_axes_of(&box->pose, core->start - box->pose.origin - time * box->velocity);
    lanes span = in_axes_of(&box->pose, core->span),
          normal = lanes_abs(in_axes_of(&box->pose, away));
    double first = 0, last = 1;
    for (int i = 0; i < 3; i++) {
        if (normal[i] == largest_lane(normal)) continue;
        double half = copysign(box->half[i], span[i]);
        first = larger((-half - start[i]) / span[i], first);
        last = smaller((half - start[i]) / span[i], last);
    }
    if (first >= last) return;
    ends[0] = first;
    ends[1] = last;
}

/* The closest points and the capsule's ends, or where it leaves a box's face. Beside a flat or
 * straight shape the closest point can leap from one end to the other, and a row for it alone would
 * let the capsule rock. */
INLINE int find_gaps(const survey *v, const pair *two, contact *found) {
    const obstacle *o = obstacle_of(v->scene, two);
    const segment *core = v->cores + two->capsule;
    bool plane = o && o->kind == ARMQP_PLANE, ball = o && o->kind == ARMQP_ROUND && !o->half[2];
    int count = 0;
    double ends[2] = {0, 1};
    if (!plane) {
        found->gap = gap_from(v->scene, two, core, v->cores, v->time);
        found->number = 2;
        if (ball || !(inner(core->span, core->span) > 0)) return 1;
        if (o && o->kind == ARMQP_BOX) over_face(core, o, v->time, found->gap.away, ends);
        count = found->gap.part != ends[0] && found->gap.part != ends[1];
    }
    for (int end = 0; end < 2; end++) {
        if (plane && v->scene->capsules[two->capsule].bolted[end]) continue;
        segment point = {core->start + ends[end] * core->span, {0}};
        found[count].gap = gap_from(v->scene, two, &point, v->cores, v->time);
        found[count].gap.part = ends[end];
        found[count++].number = end;
    }
    return count;
}

HOT int survey_contacts(const survey *v, int index, contact *found) {
    const pair *two = v->scene->pairs + index;
    if (two->close > 0 && !isnan(v->by_hulls[index].gap.distance)) {
        *found = v->by_hulls[index];
        found->number = 2;
        return 1;
    }
    const segment *own = v->cores + two->capsule;
    const segment *other = obstacle_of(v->scene, two) ? own : v->cores + two->other;
    int count = find_gaps(v, two, found);
    for (contact *at = found; at < found + count; at++) {
        at->point[0] = own->start + at->gap.part * own->span;
        at->point[1] = other->start + at->gap.other * other->span;
    }
    return count;
}

/* The capsule's point at `part`, as it moves with the bodies of its two ends. */
INLINE lanes velocity_at(const survey *v, int index, double part, const lanes *point) {
    const capsule *one = v->scene->capsules + index;
    if (one->body[0] == one->body[1]) return point_velocity(v->twists + one->body[0], point);
    lanes start = v->cores[index].start, end = start + v->cores[index].span;
    return (1 - part) * point_velocity(v->twists + one->body[0], &start) +
           part * point_velocity(v->twists + one->body[1], &end);
}

HOT double closing_speed(const survey *v, const pair *two, const contact *at) {
    lanes velocity = velocity_at(v, two->capsule, at->gap.part, at->point);
    if (!obstacle_of(v->scene, two))
        velocity -= velocity_at(v, two->other, at->gap.other, at->point + 1);
    return -inner(at->gap.away, velocity);
}

INLINE double add_side(const survey *v, int index, int common, double part, lanes point,
                       lanes direction, double *row) {
    const capsule *one = v->scene->capsules + index;
    lanes start = v->cores[index].start, span = v->cores[index].span;
    if (one->body[0] == one->body[1]) {
        add_point_row(v->model, &v->at, one->body[0], common, point, direction, row);
    } else {
        add_point_row(v->model, &v->at, one->body[0], common, start, (1 - part) * direction, row);
        add_point_row(v->model, &v->at, one->body[1], common, start + span, part * direction, row);
    }
    double farthest = 0;
    for (int i = one->body[1]; i > common; i = v->model->joints[i].parent) {
        lanes lever = point - v->at.bodies[i].origin;
        if (!v->model->joints[i].prismatic) farthest = larger(inner(lever, lever), farthest);
    }
    return sqrt(farthest);
}

HOT double add_closing_row(const survey *v, const pair *two, const contact *at, double scale,
                           double *row) {
    lanes away = scale * at->gap.away;
    double radius = add_side(v, two->capsule, two->common, at->gap.part, at->point[0], -away, row);
    if (obstacle_of(v->scene, two)) return radius;
    return radius + add_side(v, two->other, two->common, at->gap.other, at->point[1], away, row);
}

int mark_movers(const survey *v, const pair *two, bool *marks) {
    int fresh = 0;
    for (int side = 0; side < (obstacle_of(v->scene, two) ? 1 : 2); side++) {
        const capsule *one = v->scene->capsules + (side ? two->other : two->capsule);
        for (int i = one->body[1]; i > two->common; i = v->model->joints[i].parent) {
            fresh += !marks[v->model->joints[i].variable];
            marks[v->model->joints[i].variable] = true;
        }
    }
    return fresh;
}
