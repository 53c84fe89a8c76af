/* The four parts of a controller's block. Each stage takes its arrays from the part that suits. */
#pragma once

#include "math/arena.h"

/* A reset zeroes the last three. Their sizes must not depend on what they are carried across. */
typedef struct {
    arena scratch; /* tells the next tick nothing */
    arena motion;  /* state that carries on when the tasks, the obstacles or the rows change */
    arena rows;    /* state of the task rows, which carries on unless the tasks are replaced */
    arena hints;   /* warm starts and caches: a tick can do without them */
} memory;
