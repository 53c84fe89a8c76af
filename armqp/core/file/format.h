/* The file that Controller.export writes. armqp/control/_export.py writes this layout.
 *
 * All is little-endian. After the header come, as doubles: the settings, the options, and the
 * tables of joints, limits, W, tasks, attractors, capsules, outlines, corners, pairs and obstacles.
 * Then come file_additions, the tables of details, task joints and tips, and last the names. */
#ifndef ARMQP_FORMAT_H
#define ARMQP_FORMAT_H

#include "internal.h"

#define FILE_MAGIC "\211ARMQP\r\n" /* a transfer as text would change it */
enum { FILE_VERSION = 2 };

/* The fields up to `bytes` keep their place and meaning in every version. */
typedef struct {
    char magic[8];
    uint32_t checksum; /* zlib's CRC-32 of all that follows it */
    uint32_t version;
    uint64_t bytes; /* of the whole file */
    int32_t n, joints, dense_W, tasks, attractors, capsules, outlines, corners, pairs, obstacles,
        extra_rows, name_bytes;
} file_header;

typedef struct {
    double method, tol, max_iter, time_limit;
} file_options;

typedef struct {
    double base, tips;
} file_additions;

/* A file, as pointers into it. The set-up lacks its model. */
typedef struct {
    const file_header *header;
    armqp_setup setup;
    const file_options *options;
    const armqp_joint *joints;
    const armqp_obstacle *obstacles;
} contents;

/* Whether the counts are small enough that no size overflows. */
bool counts_are_valid(const file_header *h);
/* Whether every number is one that a controller can have, so that no index can lead astray. */
bool contents_are_valid(const contents *file);

enum { MOST_JOINTS = 500, MOST_TIPS = 256 };

#endif
