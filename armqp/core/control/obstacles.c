#include "control/obstacles.h"

#include "control/joint_box.h"

/* The share of the joints' acceleration counted on for braking. The rest covers the turning of the
 * contact direction, and other obstacles. */
#define BRAKING_SHARE 0.2
/* Backing off on a lever under this share of the arm's length is eased: next to a fixed point it
 * would take wild joint speeds, for nothing. */
#define SHORT_LEVER 0.02
/* When to flee from a moving obstacle is judged with at least this many short levers. With none,
 * the link at the base would flee from any distance. */
#define FLEEING_LEVER 5.0

typedef struct {
    int point;   /* the contact lies between this point of the skeleton and the next */
    double part; /* how far along */
    lanes away;  /* the unit direction in which clearance grows */
    double clearance, obstacle_speed;
} contact;

static int first_link(const controller_settings *settings) {
    return settings->first_moving_point > 0 ? settings->first_moving_point - 1 : 0;
}

int obstacle_row_count(const chain *arm, const controller_settings *settings) {
    return settings->spheres * (arm->joint_count - first_link(settings)) +
           settings->planes * (arm->joint_count + 1 - settings->first_moving_point);
}

INLINE contact sphere_contact(const controller *c, const chain_pose *pose, const sphere *ball,
                              int link) {
    lanes velocity = vector_from(ball->velocity);
    lanes center = vector_from(ball->center) + velocity * c->state.obstacle_time;
    lanes start = chain_point(c->arm, pose, link),
          span = chain_point(c->arm, pose, link + 1) - start;
    double part = clip(inner(center - start, span) / inner(span, span), 0, 1);
    lanes offset = start + part * span - center;
    double distance = length_of(offset);
    lanes away = distance > 1e-12 ? offset / distance : (lanes){0.48, 0.6, 0.64};
    return (contact){link, part, away, distance - ball->radius - c->settings.link_radius,
                     inner(away, velocity)};
}

INLINE contact plane_contact(const controller *c, const chain_pose *pose, const plane *wall,
                             int point) {
    lanes away = vector_from(wall->normal);
    double height = inner(away, chain_point(c->arm, pose, point)) - wall->offset;
    return (contact){point, 0, away, height - c->settings.link_radius, 0};
}

/* closing speed <= the speed from which the arm can still stop at the margin */
INLINE void fill_row(controller *c, const chain_pose *pose, contact near, int k) {
    const chain *arm = c->arm;
    double *row = c->A + k * c->variables;
    lanes point = chain_point(arm, pose, near.point);
    if (near.part > 0) point += near.part * (chain_point(arm, pose, near.point + 1) - point);
    clear(row, c->n);
    for (int i = 0; i <= near.point + 1 && i < arm->joint_count; i++) {
        /* The joint at the link's far end moves the contact only by sliding that end. */
        double effect = i <= near.point ? 1 : arm->joints[i].prismatic ? near.part : 0;
        row[arm->joints[i].variable] -= effect * inner(near.away, sweep_of(arm, pose, i, point));
    }
    double braking = 0;
    for (int j = 0; j < c->n; j++) {
        if (!(fabs(row[j]) > 1e-12 * c->settings.reach)) row[j] = 0;
        if (row[j] != 0 && !c->limits[j].locked)
            braking += BRAKING_SHARE * fabs(row[j]) * c->limits[j].qdd_max;
    }
    double room = near.clearance - c->settings.margin;
    double speed = approach_speed(room, c->settings.limit_time, braking);
    double lever = max_abs(row, c->n) / (SHORT_LEVER * c->settings.reach);
    if (near.obstacle_speed > 0 && lever < FLEEING_LEVER) {
        double fleeing =
            approach_speed(room, c->settings.limit_time, braking * FLEEING_LEVER / lever);
        speed = smaller(fleeing - near.obstacle_speed, speed);
    } else {
        speed -= near.obstacle_speed;
    }
    if (speed < 0 && lever < 1) speed *= lever * lever;
    c->c[k] = braking > 0 ? clip(speed, -1e6, 1e6) : INFINITY; /* no joint can help: no row */
}

HOT double survey_obstacles(controller *c, const chain_pose *pose, bool fill_rows) {
    const controller_settings *settings = &c->settings;
    int k = c->task_rows + c->peak_rows, last = c->arm->joint_count;
    double clearance = INFINITY;
    for (int i = 0; i < settings->spheres + settings->planes; i++) {
        bool round = i < settings->spheres;
        int first = round ? first_link(settings) : settings->first_moving_point;
        for (int at = first; at <= last - round; at++) {
            contact near = round ? sphere_contact(c, pose, c->spheres + i, at)
                                 : plane_contact(c, pose, c->planes + i - settings->spheres, at);
            clearance = smaller(near.clearance, clearance);
            if (fill_rows) fill_row(c, pose, near, k++);
        }
    }
    return clearance;
}
