/* Every constant of the control law. Lengths are in arm lengths, and angles in radians.
 * armqp.control.reference has the same ones, but for those of solids, whose contacts it takes from
 * the core. This file includes nothing, so any may include it. */
#ifndef ARMQP_CONSTANTS_H
#define ARMQP_CONSTANTS_H

/* Damping. */
#define KAPPA 4.0      /* the stiffest curvature that is left undamped, in 1 / limit_time */
#define BUCKLING 300.0 /* how much stiffer one may be that pushes away, and so cannot swing */
#define SINGULAR 0.03  /* the sigma under which that holds */
#define WEAK 1e-2      /* the sigma^2 under which the rows no longer hold a direction */

/* A shortfall under this share is a minor one: of a level's demand, or for a joint of a position
 * drive, of the fastest one's speed. */
#define MINOR_PART 0.1

/* A softness is a row's miss over its multiplier, against a unit weight. */
#define FIRM 1e-10         /* of a row that is to hold wherever it can */
#define HELD 1e-16         /* of a settled row; not zero, so that its multiplier is unique */
#define LEAST_SQUARES 1e-6 /* of a miss without curvature; also the share that is no miss */
#define LATERAL 1e-9       /* in the slow-down mode: across the demand, against along it */
#define SLACK 1e-7         /* or a row that settled ones imply would share their multipliers */
#define BYSTANDER 1e-2     /* a limit that takes less of the task's force is not named */

/* Shares of the joints' acceleration and jerk. */
#define BRAKING 0.5     /* that a braking law counts on */
#define ROW_BRAKING 0.2 /* rows bind several at once, and turn as the arm moves */
#define FOLD_JERK 0.1   /* the joints gather speed toward a fold, and must first stop doing so */
#define RESERVE 0.25    /* for keeping a line, and for calming the null space */

/* Tasks. */
#define STEP_DAMPING 0.1  /* per unit of error, in the step that tells how far the joints go */
#define FARTHEST 1e3      /* beside a larger error, the joints' part is lost in rounding */
#define LARGEST_PULL 1e12 /* of a linear term or a joint velocity that the caller asks for */
#define LARGEST_ROW 1e100 /* of an entry of the caller's rows, so that its square is finite */
#define FLATTEST 1e-5     /* the sigma^2 under which manipulability stops steepening */
#define BLIND 0.02        /* a point this near to a gaze's link has no steady direction */

/* Mobile bases. */
#define CATCHING_UP 2.0 /* how much faster than the tip it may go, to bring the target near */
#define SMALL_MOVE 0.3  /* the share of its easy reach that an arm moves alone */
#define EAGER 10.0      /* how much lighter it is for a larger move */
#define PATIENCE 1.5    /* how much longer than its journey the tip takes */
#define COMMITMENT 0.3  /* what the turn still to go counts for, in choosing the way round */
#define UNWINDING 2.5   /* the most that a wrist's unwinding counts; half a turn has no direction */
#define PARKED 0.01     /* an offset to the side that a differential base does not turn round for */
#define STEERING 3.0    /* how much faster it closes its bearing than its distance */

/* Folds: the edges of reach. */
#define STANDOFF 0.08 /* keeps leverage for the way back; it costs reach as its square */
#define FOLDING 0.1   /* a singularity is a fold once k is this share of sigma's gradient */
#define FAR_FOLD 2.0  /* further off, sigma / k says nothing of a real fold */
#define FLAT 1e-3     /* a k under this is none, and so is a share */
#define LOST 4e-3     /* the sigma under which the slow-down mode gives its line up */
#define NUDGE 1e-5    /* exactly on a fold it has no side, so that is taken this far off */

/* Contacts. */
#define NEAR 0.03         /* capsules this near their margin always have a row */
#define LEAST_MARGIN 1e-4 /* rows are linear and shapes are not */
#define LEAST_LEVER 0.1   /* or a link at the base would flee from any distance */
#define STOP_MARGIN 0.75  /* the share of the margin that a stop is planned to keep */

/* Contacts of solids: hulls and cylinders. */
#define SOLID_RADIUS 0.06 /* over its facets, a link curves about as a capsule of this radius */
#define AFAR 0.02         /* further from its margin, a link of several parts counts as one hull */
#define STEEPEST_RIM 0.5  /* a place that rises more steeply is far from touching */
/* These say when rows are made, which saves time. The law in NumPy makes all of them. */
#define SOLID_NEAR 3e-3 /* as NEAR */
#define SPARE 1.2       /* a pair has a row if so many times its speed would be too fast */
#define RIM_SLOPE 0.03  /* a rim that rises less counts as flat */
#define STALE 0.1       /* the share of its room that a pair may move before it is looked at anew */

/* Caps are polyhedra, whose normals are a grid of this many steps from the middle of a cube's face
 * to its edge. Their corners stick out by 1 / (4 CAP_GRID^2). */
#define CAP_GRID 12
#define CAP_LEEWAY 5e-3 /* the share that a misjudged posture may add to a cap */

/* Joints and ticks. */
#define RETURN_DEPTH 1e-4 /* a joint outside its range aims this far in, so that it arrives */
#define SHORTEST_TICK 0.1 /* in dt: the guarantees cover ticks from this to the next */
#define LONGEST_TICK 3.0

/* Position drives. */
#define LAST_LEAD 0.25 /* the share of max_lead in which a joint counts as blocked */
/* A set-point's travel, fading with the servos' lag, is how far a pure lag trails. A pure delay of
 * that time trails by up to e / (e - 1) times as much. */
#define TRAILING 2.0

/* Bounds on a tick's work. */
enum {
    ROOT_STEPS = 50,      /* of a search for a root, such as the damping */
    ROW_ROUNDS = 30,      /* times that one QP is given rows that it lacked */
    SOLIDS_PER_ROUND = 4, /* pairs that are given rows each time */
    CONTACT_ROWS = 192,
    CAP_ROWS = 64,    /* for each tip, and as many again */
    STOP_SAMPLES = 2, /* postures of the stop that give rows */
    HALVINGS = 10,    /* in the stop check: of a stretch of time, or of a command */
    LOOKS = 48,       /* postures that it looks at; a stop not proved clear counts as blocked */
};

#endif
