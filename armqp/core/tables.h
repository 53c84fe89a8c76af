/* The one declaration of the tables that Python and the core exchange. internal.h makes a struct of
 * doubles from each. file/tables.c makes a description of each, which gives the NumPy dtypes and
 * the loader's range checks. Both define the macros and include this file, so it has no guard.
 *
 *   COLUMN(name, array bounds or nothing, default, valid values)
 *   OUTPUT(name, array bounds or nothing)      for a table that the core writes
 *
 * The valid values are REAL(low, high), WHOLE(low, high), FLAG, LENGTH, COORDINATE, RATE or POSE.
 * file/validate.c checks what relates one column to another.
 *
 * An exported file stores the rows as they are, less trailing columns that have their defaults. So
 * add a column at the end, with a default that leaves the controller as it was without it, and
 * never change a default. The file's version then stays. */

/* clang-format off */

/* ---- Set-up ---- */

/* Of a file alone: what the other tables' sizes do not tell. */
TABLE(armqp_general,
    COLUMN(n,          , REQUIRED,   WHOLE(1, MOST_JOINTS))
    COLUMN(extra_rows, , 0,          WHOLE(0, MOST_UNKNOWNS))
    COLUMN(dense_W,    , 0,          FLAG)
    COLUMN(base,       , FIXED_BASE, WHOLE(FIXED_BASE, DIFFERENTIAL_BASE)))

TABLE(armqp_settings,
    COLUMN(dt,                  , REQUIRED, REAL(TINY, 1 / TINY))
    /* The time constant of the approach to any limit. */
    COLUMN(limit_time,          , REQUIRED, REAL(TINY, VAST))
    /* Of the arm. It relates metres to radians. */
    COLUMN(length,              , REQUIRED, REAL(TINY, LARGEST_LENGTH))
    /* Of each task's tip. */
    COLUMN(max_speed,           , INFINITY, RATE)
    COLUMN(max_spin,            , INFINITY, RATE)
    COLUMN(slow_down,           , 0,        FLAG)
    /* The clearance to keep. Without avoid_obstacles it is only measured. */
    COLUMN(margin,              , 0.01,     LENGTH)
    COLUMN(avoid_obstacles,     , 1,        FLAG)
    COLUMN(manipulability_gain, , 0,        REAL(0, VAST))
    /* On the infinity norm of the joint velocity. */
    COLUMN(peak_weight,         , 0,        REAL(0, VAST))
    COLUMN(position_drive,      , 0,        FLAG)
    COLUMN(servo_lag,           , 0,        REAL(0, 1 / TINY)))

/* armqp_options, as a file holds it. */
TABLE(armqp_stored_options,
    COLUMN(method,     , REQUIRED, WHOLE(0, ARMQP_SCALED_94LVI))
    COLUMN(tol,        , REQUIRED, REAL(DBL_TRUE_MIN, VAST))
    COLUMN(max_iter,   , REQUIRED, REAL(0, 0x1p62))
    COLUMN(time_limit, , -1,       REAL(-INFINITY, INFINITY)))

/* Turns about, or slides along, the z axis of its placement by multiplier * q[variable] + offset.
 * A parent comes before its children. A body is the frame after a joint, and -1 is the base. */
TABLE(armqp_joint,
    COLUMN(parent,     , REQUIRED, WHOLE(-1, MOST_JOINTS))
    COLUMN(prismatic,  , 0,        FLAG)
    COLUMN(variable,   , REQUIRED, WHOLE(0, MOST_JOINTS))
    COLUMN(multiplier, , 1,        REAL(-1 / TINY, 1 / TINY))
    COLUMN(offset,     , 0,        COORDINATE)
    COLUMN(placement, [16], REQUIRED, POSE))

/* One row for each entry of q. */
TABLE(armqp_limits,
    COLUMN(q_min,    , -INFINITY, REAL(-INFINITY, LARGEST_LENGTH))
    COLUMN(q_max,    , INFINITY,  REAL(-LARGEST_LENGTH, INFINITY))
    COLUMN(qd_max,   , INFINITY,  RATE)
    COLUMN(qdd_max,  , INFINITY,  RATE)
    COLUMN(qddd_max, , INFINITY,  RATE)
    COLUMN(locked,   , 0,         FLAG)
    /* A whole turn more or less is the same position. */
    COLUMN(wraps,    , 0,         FLAG)
    /* Of a position drive's set-point over the joint. */
    COLUMN(max_lead, , 0.08,      RATE))

/* Drives the frame `tool` on `body`, as seen from the frame `reference` on `reference_body`. A gaze
 * points that frame's z axis. Joints and rows use no frame, and only the first weight. */
TABLE(armqp_task,
    COLUMN(body,               , -1,       WHOLE(-1, MOST_JOINTS))
    COLUMN(tool,           [16], REQUIRED, POSE)
    COLUMN(reference_body,     , -1,       WHOLE(-1, MOST_JOINTS))
    COLUMN(reference,      [16], REQUIRED, POSE)
    /* Per metre and per radian. 0 for an axis outside the task. */
    COLUMN(weights,         [6], 0,        REAL(0, VAST))
    /* Whether the axes 3 and 4 are the tool's x and y. */
    COLUMN(pointing,           , 0,        FLAG)
    COLUMN(gain,               , 0,        REAL(0, VAST))
    /* Level 0 is served first. No level is skipped. */
    COLUMN(level,              , 0,        WHOLE(0, MOST_TASKS))
    /* Of its rows, in most postures. */
    COLUMN(rank,               , 0,        WHOLE(0, 6)))

TABLE(armqp_task_details,
    COLUMN(kind,        , 0, WHOLE(0, INT32_MAX)) /* an armqp_task_kind */
    COLUMN(enabled,     , 1, FLAG)
    /* Of joints, or of the caller's. */
    COLUMN(rows,        , 0, WHOLE(0, MOST_JOINTS))
    /* A mobile base keeps a frame's target from `near` to `far` away from the point `shoulder` of
     * its own. `far` is 0 for a task that does not lead the base. */
    COLUMN(shoulder, [3], 0, COORDINATE)
    COLUMN(near,        , 0, LENGTH)
    COLUMN(far,         , 0, LENGTH))

/* A point whose speed is capped, besides those of the frames and the gazes. */
TABLE(armqp_tip,
    COLUMN(body,     , REQUIRED, WHOLE(-1, MOST_JOINTS))
    COLUMN(point, [3], 0,        COORDINATE))

/* The next two can be too long to copy, so the loader reads them in place, and their rows cannot
 * grow. More facts about shapes need a table of their own. */

/* The two ends lie on one body, or on a body and its child. On one body, the capsule may stand for
 * another shape: if `flat`, for the cylinder between its ends; or for all within `skin` of the
 * convex hull of the next `corners` rows of a table. */
TABLE(armqp_capsule,
    COLUMN(body,    [2], REQUIRED, WHOLE(-1, MOST_JOINTS))
    COLUMN(end,  [2][3], 0,        COORDINATE)
    /* BOLTED_END for an end that never moves, and LEVEL_END for one that keeps its height. */
    COLUMN(bolted,  [2], 0,        WHOLE(0, LEVEL_END))
    COLUMN(radius,     , 0,        LENGTH)
    COLUMN(corners,    , 0,        WHOLE(0, MOST_CORNERS))
    COLUMN(skin,       , 0,        LENGTH)
    COLUMN(flat,       , 0,        FLAG)
    /* Shapes of one cluster have the same bodies, and share a bound in the broad phase. */
    COLUMN(cluster,    , 0,        WHOLE(0, MOST_SHAPES)))

/* Two capsules to keep apart. Pairs of the same two clusters should follow each other. */
TABLE(armqp_pair,
    COLUMN(capsule,  [2], REQUIRED, WHOLE(0, MOST_SHAPES))
    /* A cap on the margin, for links that are built close to each other. */
    COLUMN(most_margin, , INFINITY, REAL(-INFINITY, INFINITY)))

/* ---- Results ---- */

TABLE(armqp_pair_clearance, OUTPUT(shapes, [2]) OUTPUT(clearance, ) OUTPUT(margin, ))

/* Each is followed by n numbers: each joint's part in the speed at which the contact closes. */
TABLE(armqp_contact,
    OUTPUT(clearance, ) OUTPUT(margin, ) OUTPUT(lever, ) OUTPUT(radii, ) OUTPUT(bend, )
    OUTPUT(moves, ) OUTPUT(coming, ))

/* A row of a rollout's log is an armqp_log_tick, q, qd, and an armqp_log_task for each task. Then
 * come a position drive's set-point, and the twist of a mobile base. */
TABLE(armqp_log_tick,
    OUTPUT(path_tick, ) OUTPUT(solve_us, ) OUTPUT(step_us, )
    OUTPUT(iterations, ) OUTPUT(scalings, ) OUTPUT(face_solves, )
    OUTPUT(status, ) OUTPUT(scale, ) OUTPUT(clearance, ) OUTPUT(closest, [2])
    OUTPUT(elapsed, ) OUTPUT(tool_speed, ) OUTPUT(tool_spin, ))

TABLE(armqp_log_task,
    OUTPUT(tip, [3]) OUTPUT(reference, [3]) OUTPUT(position_error, ) OUTPUT(orientation_error, ))
