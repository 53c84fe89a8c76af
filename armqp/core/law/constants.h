/* Every constant of the control law. Lengths are in arm lengths, and angles in radians.
 * armqp.control.reference has the same ones. This file includes nothing, so any may include it. */
#ifndef ARMQP_CONSTANTS_H
#define ARMQP_CONSTANTS_H

/* Damping. A softness is a row's miss over its multiplier, against a unit weight. */
#define KAPPA 4.0  /* the stiffest curvature that is left undamped, in 1 / settling time */
#define FIRM 1e-10 /* the softness of a row that is to hold wherever it can */
#define HELD 1e-16 /* of a settled row; not zero, so that its multiplier is unique */
#define SLACK 1e-7 /* of a row that settled ones imply, or it would share their multipliers */
#define LEAST_SQUARES 1e-6 /* of a row that misses without curvature; also a miss that is none */
#define LATERAL 1e-9       /* in the slow-down mode, across the demand against along it */
#define WEAK 1e-2          /* the sigma^2 under which a row no longer holds a direction */
#define BUCKLING \
    30.0 /* how much stiffer a curvature may be that pushes away, and so cannot swing */
#define BYSTANDER 1e-2 /* a limit that takes less of the task's force is not named */

/* The shares of the joints' acceleration and jerk that a braking law counts on. */
#define BRAKING 0.5
#define CONTACT_BRAKING 0.2 /* contacts come several at once, and turn as the arm moves */
#define RESERVE                                                                      \
    0.25 /* the most that the second pass takes from the tasks, for each of two uses \
          */
#define STEP_DAMPING 0.1 /* per unit of error, in the step that tells how far the joints go */

/* Folds: the edges of reach. */
#define STANDOFF 0.05 /* keeps leverage for the way back; its cost in reach goes as its square */
#define FOLDING 0.1   /* a singularity is a fold once k is this share of sigma's gradient */
#define FAR_FOLD 2.0  /* further off, sigma / k says nothing of a real fold */
#define FLAT 1e-3     /* a k under this is none */
#define LOST 4e-3     /* a sigma under which the slow-down mode gives a direction up */
#define NUDGE 1e-5 /* exactly on a fold its side is undefined, so it is taken from this far off */

/* Contacts. */
#define NEAR 0.03         /* a pair this near its margin always has a row */
#define LEAST_MARGIN 1e-4 /* rows are linear and shapes are not */
#define LEAST_LEVER 0.1   /* or a link at the base would flee from any distance */
#define STOP_MARGIN 0.75  /* the share of the margin that a stop is planned to keep */

/* Caps are polyhedra, whose normals are a grid of this many steps from the middle of a cube's face
 * to its edge. Their corners stick out by 1 / (4 CAP_GRID^2). */
#define CAP_GRID 12
#define CAP_LEEWAY 5e-3 /* the share by which a misjudged posture may add to a cap */

#define RETURN_DEPTH                                                                          \
    1e-4              /* a joint outside its range aims this far in, to arrive in finite time \
                       */
#define FARTHEST 1e3  /* beside a larger error, all that the joints can do is lost in rounding */
#define FLATTEST 1e-5 /* the sigma^2 under which manipulability stops steepening */
#define SHORTEST_TICK 0.1 /* in dt: the guarantees cover ticks from this to the next */
#define LONGEST_TICK 3.0

/* Bounds on a tick's work. */
enum {
    ROOT_STEPS = 30, /* of a search for a root, such as the damping */
    ROW_ROUNDS = 12, /* times that one QP is given rows that it lacked */
    CONTACT_ROWS = 192,
    CAP_ROWS = 32,    /* for each tip */
    STOP_SAMPLES = 2, /* postures of the stop that give rows */
    HALVINGS = 10,    /* in the stop check: of a stretch of time, or of a command */
    LOOKS = 48,       /* postures that it looks at. A stop not proved clear counts as blocked */
};

#endif
