/* One solve: its targets, their priorities, and the report. */
#include "ik/ik.h"

/* Evaluations of four postures, before the targets count as out of reach. */
enum { SEARCH_ROUNDS = 1000 };

#define NEXT_LEVEL 0.03   /* the weight of a priority against the one before, in sharing a miss */
#define LARGEST_ANGLE 1e6 /* in a seed; beyond it, rounding would be near the usual tolerance */

static bool take_targets(ik_solver *s, const armqp_ik_request *ask) {
    for (int i = 0; i < s->goal_count; i++) {
        ik_goal *goal = s->goals + i;
        const task *t = goal->task;
        const double *target = ask->targets + t->info.first_target;
        goal->asked =
            t->input != MATRIX_INPUT && t->info.enabled && !(ask->left_out && ask->left_out[i]);
        if (!goal->asked) continue;
        if (t->joints ? !all_within(target, t->rows, LARGEST_LENGTH) : !is_placement(target))
            return false;
        if (!t->joints) goal->target = frame_from(target);
        goal->positions = target;
    }
    return true;
}

/* Switches on the goals down to that priority. The search weighs all rows alike, and only a miss is
 * shared by the tasks' own weights. */
static void weigh_rows(ik_solver *s, int last_priority, bool shared) {
    double heaviest = 0;
    s->rows = 0;
    for (ik_goal *goal = s->goals; goal < s->goals + s->goal_count; goal++) {
        const task *t = goal->task;
        goal->on = goal->asked && t->priority <= last_priority;
        for (int k = 0; goal->on && k < t->rows; k++) {
            bool metres = t->joints ? s->joints[t->joints[k]].slides : link_of(t)->axis[k] < 3;
            double usual = metres ? 1 / s->length : IK_RADIAN;
            double own = shared ? sqrt(t->weight[k]) * pow(NEXT_LEVEL, t->priority) : usual;
            heaviest = larger(own / usual, heaviest);
            s->weights[s->rows++] = own;
        }
    }
    for (int row = 0; shared && row < s->rows; row++) s->weights[row] /= heaviest;
    if (s->goal_count > 1) memset(s->J, 0, sizeof(lanes) * (size_t)(s->rows * s->n));
}

/* The lowest of the priorities that were asked for and come before this one, or -1. */
static int priority_before(const ik_solver *s, int priority) {
    int found = -1;
    for (const ik_goal *goal = s->goals; goal < s->goals + s->goal_count; goal++)
        if (goal->asked && goal->task->priority < priority && goal->task->priority > found)
            found = goal->task->priority;
    return found;
}

/* A priority that cannot be met is dropped, and the rest start from the closest posture. */
static bool solve_by_priority(ik_solver *s, const armqp_ik_request *ask) {
    bool whole = true;
    int last = priority_before(s, INT32_MAX);
    do {
        s->draws = whole ? ask->first_draw : 0;
        s->least_intrusion = INFINITY;
        weigh_rows(s, last, false);
        ik_prepare_starts(s);
        if (ik_search(s, ask->tol, ask->rounds ? ask->rounds : SEARCH_ROUNDS)) return whole;
        copy(s->answer, s->seed, s->n);
        if (ask->rounds) return false;
        weigh_rows(s, last, true);
        if (ik_closest(s, ask->tol)) return whole;
        copy(s->seed, s->answer, s->n);
        whole = false;
    } while ((last = priority_before(s, last)) >= 0);
    return false;
}

static void write_report(ik_solver *s, bool solved, armqp_ik_report *report) {
    *report = (armqp_ik_report){solved, .blocking = {-1, -1}, .iterations = s->rounds};
    if (!solved) {
        for (int j = 0; j < s->n; j++) s->q[j] = all_lanes(s->answer[j]);
        weigh_rows(s, INT32_MAX, false);
        ik_evaluate(s);
        note_errors(s, 0);
    }
    for (const ik_goal *goal = s->goals; goal < s->goals + s->goal_count; goal++)
        report->error = larger(goal->asked ? goal->error : 0, report->error);
    if (solved || !s->blocking) return;
    report->blocking[0] = first_shape(s->probe->scene, s->blocking);
    report->blocking[1] = second_shape(s->probe->scene, s->blocking);
}

bool armqp_ik_answer(armqp_ik *s, const armqp_ik_request *ask, double *q, armqp_ik_report *report) {
    if (!ask->targets || !ask->q0 || !all_finite(ask->q0, s->n) || !(ask->tol > 0)) return false;
    if (!take_targets(s, ask)) return false;
    for (int j = 0; j < s->n; j++) {
        const ik_joint *own = s->joints + j;
        double most = own->slides ? LARGEST_LENGTH : LARGEST_ANGLE;
        s->seed[j] = clip(clip(ask->q0[j], -most, most), own->low, own->high);
    }
    if (s->probe) s->probe->time = *s->time;
    s->rounds = 0;
    s->blocking = NULL;
    bool solved = solve_by_priority(s, ask);
    write_report(s, solved, report);
    copy(q, s->answer, s->n);
    return true;
}

bool armqp_ik_solve(armqp_ik *s, const double *targets, const double *q0, double tol, double *q,
                    armqp_ik_report *report) {
    return armqp_ik_answer(s, &(armqp_ik_request){targets, q0, .tol = tol}, q,
                           report ? report : &(armqp_ik_report){0});
}

void armqp_ik_errors(const armqp_ik *s, double *errors) {
    for (int i = 0; i < s->goal_count; i++) errors[i] = s->goals[i].asked ? s->goals[i].error : 0;
}
