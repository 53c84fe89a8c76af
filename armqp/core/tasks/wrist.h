/* The centre of a spherical wrist, where a chain's last three axes meet. It moves with the tool, so
 * a pose task is singular wherever the centre's position is, whatever the wrist's own angles. */
#pragma once

#include "tasks/frame.h"

typedef struct {
    frame_task position; /* of the centre */
    chain_view view;
    lanes offset; /* from the tip to the centre */
} wrist;

/* False unless the task is a whole pose on such a wrist. `sweeps` is space for the view's. */
INLINE bool find_wrist(const task *t, const motion *m, lanes *sweeps, wrist *found) {
    if (t->rank < 6) return false;
    const chain_view *view = link_of(t)->view;
    const lanes *spin = view->spin, *sweep = view->sweep;
    int last = t->chain->length - 1;
    /* The point of the last axis that is nearest to the one before. */
    lanes across = cross(spin[last - 1], spin[last]);
    lanes offset = cross(spin[last], sweep[last]) / inner(spin[last], spin[last]);
    lanes moved = sweep[last - 1] + cross(spin[last - 1], offset);
    offset -= spin[last] * (inner(moved, across) / inner(across, across));
    /* A robot's file rounds its angles, so the axes may miss each other by a little. */
    double near = LEAST_ANGLE * m->settings->length;
    for (int k = last; k >= 0; k--) {
        sweeps[k] = sweep[k] + cross(spin[k], offset);
        if (k > last - 3 && !(inner(sweeps[k], sweeps[k]) < near * near)) return false;
    }
    *found = (wrist){*link_of(t), {view->tip, view->spin, sweeps}, offset};
    found->position.view = &found->view;
    found->position.task.rows = found->position.task.rank = 3;
    return true;
}
