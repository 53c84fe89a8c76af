/* Clearance between obstacles and the arm, whose links are capsules around its skeleton. */
#ifndef ARMQP_OBSTACLES_H
#define ARMQP_OBSTACLES_H

#include "control/controller.h"

/* A row for each sphere and moving link, and for each plane and moving point. */
int obstacle_row_count(const chain *arm, const controller_settings *settings);

/* The smallest clearance at `pose`. With `fill_rows`, also limit each pair's closing speed. */
double survey_obstacles(controller *c, const chain_pose *pose, bool fill_rows);

#endif
