/* The control law, as docs/law.md gives it. It takes levels of task rows, sources of inequality
 * rows, a box and a cost. The first pass finds the ideal command, as if the joints could change
 * speed at once. The second follows that within the acceleration and jerk limits. */
#pragma once

#include "law/cascade.h"
#include "limits/singularities.h"

typedef struct {
    const motion *motion;
    levels *levels;
    cost *cost;
    const box *box;
    singularities *singularities; /* one of the sources, which also tells each level's sigma */

    source **sources;              /* by rank */
    int source_count, limit_count; /* of all, and of those that are not per_level */

    struct law_state {
        double held_back;     /* -log of the objective scale, filtered */
        double lateral_share; /* slow-down mode: the damping across the demand over that along it */
        bool knows_rows;      /* `delivered` is of the rows that the levels now have */
        bool has_delivered;
    } *state;
    /* What the last command gave each task row. For the slow-down mode: the change of that per
     * second, and what the last ideal command gave it. */
    double *delivered, *delivered_rate, *ideal_rows;
    double *next_damping; /* state: of each level, for the next tick */

    /* This tick. */
    int level_count;          /* 0 if the levels are dropped */
    double *damping;          /* of each level, or 0 if it has none */
    double *ideal, *command;  /* the results of the two passes */
    armqp_tick_status status; /* of a source whose rows cannot hold */
    cascade cascade;
    pass pass;
    warm_start *starts; /* those of the first pass, and then those of the second */
    int open;           /* the sources that have been begun */
} law;

/* `l` has its first five fields. The list ends in NULL, and sources that are off are left out. */
void law_init(law *l, memory *from, const armqp_options *options, source *const *sources);
/* After a change of the levels' rows. */
void law_forget_rows(law *l);

/* A tick's stages, in their order. */
void find_ideal(law *l, bool with_levels, armqp_report *report);
void refit_ideal(law *l); /* if the command was since moved into a narrower steady box */
void second_pass(law *l);

/* The variables after the joints' are no part of either command. */
INLINE void follow_ideal(law *l) {
    const motion *m = l->motion;
    double *command = l->command;
    EACH_BLOCK(j, m->stride)
        AT(l->ideal + j) = AT(command + j) = only(lane_below(j, m->n), AT(command + j));
    if (!m->acceleration_limited) return;
    second_pass(l);
    EACH_BLOCK(j, m->stride) AT(command + j) = only(lane_below(j, m->n), AT(command + j));
}

/* The levels that have a level or a cost below them. */
INLINE int levels_at_stake(const law *l) {
    return l->level_count ? l->level_count - l->cost->plain : 0;
}

/* If J changes after those stages: gives them these `velocities` again, which are what the command
 * gave their rows. */
void restore_velocities(law *l, const double *velocities);

/* A check that brakes one hand also brakes the joints that it shares with a hand above. The others
 * make up for that. Returns whether there was anything to make up for. */
bool make_up_for_braking(law *l, const double *wanted);

INLINE bool mend_command(law *l) {
    bool mended = false;
    for (source **s = l->sources + l->source_count; s-- > l->sources;) {
        verification found = (*s)->on && (*s)->verify ? (*s)->verify(*s, l->box, l->command) : KEPT;
        if (found == MENDED || (found == BROKEN && !l->status)) l->status = (*s)->status;
        mended |= found == MENDED;
    }
    return mended;
}

/* `changed`: since the law left it. */
INLINE void verify_command(law *l, bool changed) {
    double wanted[l->motion->stride];
    EACH_BLOCK(j, l->motion->stride) AT(wanted + j) = AT(l->command + j);
    bool mended = mend_command(l);
    if (mended && l->level_count > 1 && make_up_for_braking(l, wanted)) mend_command(l);
    l->cascade.explained &= !changed && !mended;
}

/* Notes what the command delivers, and returns what holds it back. */
armqp_tick_status law_finish(law *l);
/* The share of the first level's demand that it delivers. */
double delivered_share(const law *l);

/* In place of those stages, for a command that comes from elsewhere. */
INLINE void law_skip(law *l) { l->cascade.explained = l->state->has_delivered = false; }
/* A QP whose solution is the last command. Returns its number of variables, or 0. */
int law_last_qp(law *l, armqp_problem *qp);
