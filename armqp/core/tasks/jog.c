#include "tasks/jog.h"

#include "tasks/frame.h"

/* Per second. The loop closes on the ideal command, so no lag of the joints need lower it. */
#define JOG_GAIN 20.0

static void steer(const task *t, double gain, const double *strayed, double *demand) {
    double asked = 0, square = 0;
    for (int k = 0; k < t->rows; k++) {
        asked += t->weight[k] * demand[k] * demand[k];
        demand[k] += gain * strayed[k];
        square += t->weight[k] * demand[k] * demand[k];
    }
    for (int k = 0; square > asked && k < t->rows; k++) demand[k] *= sqrt(asked / square);
}

void steer_jog(task_list *list) {
    levels *all = &list->levels;
    int64_t tick = list->rows.motion->state->tick;
    double gain = smaller(JOG_GAIN, 0.5 / list->rows.motion->settings->dt);
    if (*list->last_jog != tick - 1) clear(list->strayed, all->rows);
    *list->last_jog = tick;
    for (task **t = all->tasks; t < all->tasks + all->task_count; t++)
        steer(*t, gain, list->strayed + (*t)->first_row, all->demand + (*t)->first_row);
}

/* Takes from each axis of `stray` twice what `travel` has on it. The axes are the tool's, if given.
 * With less, no axis could turn back, and a caller's own feedback could get stuck. */
INLINE lanes beyond(lanes stray, lanes travel, const frame *tool) {
    if (tool) stray = in_axes_of(tool, stray), travel = in_axes_of(tool, travel);
    lanes most = lanes_abs(travel) * 2;
    stray -= lanes_min(lanes_max(stray, -most), most);
    return tool ? rotated(tool, stray) : stray;
}

static void record(const frame_task *t, const task_rows *in, const double *ideal, double *strayed) {
    const motion *m = in->motion;
    int rows = t->task.rows, first = t->task.first_row;
    double asked[8] = {0}, missed[8] = {0};
    for (int k = 0; k < rows; k++) {
        double given = dot(in->J + (first + k) * m->stride, ideal, m->stride);
        asked[k] = m->elapsed * in->twist[first + k];
        missed[k] = strayed[k] + asked[k] - m->elapsed * given;
    }
    if (max_abs(asked, rows) == 0) return clear(strayed, rows);
    screw stray = screw_of(t, missed), travel = screw_of(t, asked);
    const frame *tool = in->input->tool_frame ? &t->view->tip : NULL;
    stray.linear = beyond(stray.linear, travel.linear, tool);
    /* With too few joints, the tool cannot help turning. */
    stray.angular = t->task.rank < rows ? (lanes){0} : beyond(stray.angular, travel.angular, tool);
    put_rows(t, stray, missed);
    copy(strayed, missed, rows);
}

void record_jog(task_list *list, const double *ideal) {
    for (task **t = list->levels.tasks; t < list->levels.tasks + list->levels.task_count; t++)
        if ((*t)->input == POSE_INPUT)
            record(link_of(*t), &list->rows, ideal, list->strayed + (*t)->first_row);
}
