/* The file that Controller.export writes. armqp/control/_export.py writes this layout.
 *
 * All is little-endian. After the file_header come sections, in any order, up to the file's end.
 * Each is a section_header and its rows, padded to a multiple of 8 bytes.
 *
 * The writer leaves out trailing columns that have their defaults, and sections that are then
 * empty. So a tag or a column that a library does not know always matters, and it refuses the file
 * as newer. */
#pragma once

#include "internal.h"

#define FILE_MAGIC "\211ARMQP\r\n" /* a transfer as text would change it */
enum { FILE_VERSION = 3 };

/* The same in every version. */
typedef struct {
    char magic[8];
    uint32_t checksum; /* zlib's CRC-32 of all that follows it */
    uint32_t version;
    uint64_t bytes; /* of the whole file */
} file_header;

typedef struct {
    char tag[16]; /* padded with zeros */
    uint32_t row_bytes;
    int32_t count;
} section_header;

/* Each tag, and the bytes of its rows. 0 stands for a size that depends on n: see armqp_setup. */
#define SECTIONS(X)                          \
    X(general, sizeof(armqp_general))        \
    X(settings, sizeof(armqp_settings))      \
    X(options, sizeof(armqp_stored_options)) \
    X(joints, sizeof(armqp_joint))           \
    X(limits, sizeof(armqp_limits))          \
    X(W, 0)                                  \
    X(tasks, sizeof(armqp_task))             \
    X(details, sizeof(armqp_task_details))   \
    X(task_joints, 0)                        \
    X(tips, sizeof(armqp_tip))               \
    X(attractors, 0)                         \
    X(capsules, sizeof(armqp_capsule))       \
    X(outlines, sizeof(armqp_capsule))       \
    X(corners, sizeof(double[3]))            \
    X(pairs, sizeof(armqp_pair))             \
    X(obstacles, sizeof(armqp_obstacle))     \
    X(names, sizeof(char))

/* Rows that lie inside the file, and are no longer than SECTIONS says. Zero if it is missing. */
typedef struct {
    const char *rows;
    size_t row_bytes;
    int count;
} section;

typedef struct {
#define X(tag, row_bytes) section tag;
    SECTIONS(X)
#undef X
} sections;

/* The bytes of a file that are still to be read. */
typedef struct {
    const char *next;
    uint64_t left;
} cursor;

/* Takes the next rows as a section. False if the count is negative, or the file too short. */
static inline bool take_section(cursor *at, uint32_t row_bytes, int count, section *taken) {
    uint64_t bytes = (uint64_t)row_bytes * (uint64_t)count;
    if (count < 0 || bytes > at->left) return false;
    *taken = (section){at->next, row_bytes, count};
    at->next += bytes, at->left -= bytes;
    return true;
}

/* The tables of a file of version 2, as sections. One of them points to `general`. */
bool migrate_version_2(cursor body, armqp_general *general, sections *found);

bool rows_are_in_range(const armqp_table *table, const void *rows, int count);
/* Copies a section into `count` whole rows, with defaults for what it lacks. False if it has
 * another number of rows, or a value is out of range. */
bool read_rows(const armqp_table *table, const section *given, void *rows, int count);

/* A file's tables, with whole rows. The set-up's model has only its n. */
typedef struct {
    armqp_setup setup;
    const armqp_joint *joints;
    const armqp_obstacle *obstacles;
    int n, joint_count, corner_count, name_bytes;
} contents;

/* Whether the tables fit each other, so that no index can lead astray. */
bool contents_are_valid(const contents *file);

/* All but the last bound arrays on the stack. MOST_PAIRS bounds the counts of contacts. */
enum {
    MOST_JOINTS = 500,
    MOST_TASKS = 256,
    MOST_TIPS = 256,
    MOST_ATTRACTORS = 256,
    MOST_SHAPES = 1 << 14,
    MOST_PAIRS = 1 << 22,
};

/* The smallest and the largest size of a number that has no natural bound. */
#define TINY 1e-12
#define VAST 1e30
