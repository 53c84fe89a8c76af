/* The simulated arm: its servos and its encoders. */
#pragma once

#include "controller/controller.h"

typedef armqp_plant plant;

/* `noise` is NULL, or an error for each joint. */
void read_encoders(const controller *c, const plant *arm, const double *noise, double *q);
/* Sends the controller's last command, and lets arm->elapsed pass. */
void move_plant(controller *c, plant *arm);
