/* From a file's bytes to a controller in the caller's block. */
#include "file/format.h"
#include "math/checks.h"
#include "model/tree.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "files are read in place");
_Static_assert(sizeof(file_header) == 72, "the header has no padding");

static uint32_t checksum_of(const unsigned char *bytes, size_t count) {
    uint32_t sum = UINT32_MAX;
    for (size_t i = 0; i < count; i++) {
        sum ^= bytes[i];
        for (int bit = 0; bit < 8; bit++) sum = (sum >> 1) ^ (sum & 1) * 0xEDB88320u;
    }
    return ~sum;
}

typedef struct {
    const char *file;
    uint64_t used, bytes;
} cursor;

/* NULL once the file has run out. */
static const void *next_table(cursor *at, size_t row_bytes, int rows) {
    uint64_t start = at->used;
    at->used += (uint64_t)row_bytes * (uint64_t)rows;
    return at->used <= at->bytes ? at->file + start : NULL;
}

#define NEXT(at, type, rows) ((const type *)next_table(at, sizeof(type), rows))

static bool find_additions(cursor *at, const file_header *h, armqp_setup *s) {
    const file_additions *more = NEXT(at, file_additions, 1);
    if (!more || !is_whole_in(more->base, FIXED_BASE, DIFFERENTIAL_BASE) ||
        !is_whole_in(more->tips, 0, MOST_TIPS))
        return false;
    s->base = (int)more->base;
    s->tip_count = (int)more->tips;
    s->details = NEXT(at, armqp_task_details, h->tasks);
    s->task_joints = NEXT(at, double, h->n * h->tasks);
    s->tips = NEXT(at, armqp_tip, s->tip_count);
    return true;
}

/* False unless the tables fill the file exactly. */
static bool find_tables(const file_header *h, contents *found) {
    cursor *at = &(cursor){(const char *)h, sizeof *h, h->bytes};
    armqp_setup *s = &found->setup;
    *found = (contents){.header = h,
                        .setup = {.dense_W = h->dense_W,
                                  .task_count = h->tasks,
                                  .attractor_count = h->attractors,
                                  .capsule_count = h->capsules,
                                  .outline_count = h->outlines,
                                  .pair_count = h->pairs,
                                  .obstacle_count = h->obstacles,
                                  .extra_rows = h->extra_rows}};
    const armqp_settings *settings = NEXT(at, armqp_settings, 1);
    found->options = NEXT(at, file_options, 1);
    found->joints = NEXT(at, armqp_joint, h->joints);
    s->limits = NEXT(at, armqp_limits, h->n);
    s->W = NEXT(at, double, h->dense_W ? h->n * h->n : h->n);
    s->tasks = NEXT(at, armqp_task, h->tasks);
    s->attractors = NEXT(at, double, (2 + 2 * h->n) * h->attractors);
    s->capsules = NEXT(at, armqp_capsule, h->capsules);
    s->outlines = NEXT(at, armqp_capsule, h->outlines);
    s->corners = NEXT(at, double, 3 * h->corners);
    s->pairs = NEXT(at, armqp_pair, h->pairs);
    found->obstacles = NEXT(at, armqp_obstacle, h->obstacles);
    if (!find_additions(at, h, s)) return false;
    s->names = NEXT(at, char, h->name_bytes);
    if (at->used != at->bytes) return false;
    s->settings = *settings;
    return true;
}

static armqp_error read_file(const void *file, size_t bytes, contents *found) {
    const size_t magic = sizeof FILE_MAGIC - 1, unsummed = offsetof(file_header, version);
    if (!file || bytes < magic || memcmp(file, FILE_MAGIC, magic)) return ARMQP_FOREIGN_FILE;
    if ((uintptr_t)file % sizeof(double)) return ARMQP_MISALIGNED_FILE;
    const file_header *h = file;
    if (bytes < sizeof *h || h->bytes != bytes ||
        h->checksum != checksum_of((const unsigned char *)file + unsummed, bytes - unsummed))
        return ARMQP_DAMAGED_FILE;
    if (h->version > FILE_VERSION) return ARMQP_NEWER_FILE;
    if (h->version < FILE_VERSION) return ARMQP_OLDER_FILE;
    if (!(counts_are_valid(h) && find_tables(h, found) && contents_are_valid(found)))
        return ARMQP_INVALID_FILE;
    const file_options *o = found->options;
    found->setup.options =
        (armqp_options){(armqp_method)o->method, o->tol, (int64_t)o->max_iter, o->time_limit};
    return ARMQP_OK;
}

/* The block holds the names, the model and the controller. */
static size_t bytes_for(const contents *file) {
    /* A controller's size depends on the tree's shape, and there is no block for a model yet. */
    const file_header *h = file->header;
    joint joints[h->joints];
    for (int i = 0; i < h->joints; i++) joints[i] = (joint){.parent = (int)file->joints[i].parent};
    armqp_setup setup = file->setup;
    setup.model = &(tree){h->n, h->joints, joints, {0}, false};
    return (size_t)h->name_bytes + armqp_model_size(h->joints) + armqp_controller_size(&setup);
}

armqp_error armqp_load_size(const void *file, size_t file_bytes, size_t *block_bytes) {
    contents found;
    armqp_error error = read_file(file, file_bytes, &found);
    *block_bytes = error ? 0 : bytes_for(&found);
    return error;
}

armqp_error armqp_load(const void *file, size_t file_bytes, void *block, size_t block_bytes,
                       armqp_controller **controller) {
    contents found;
    *controller = NULL;
    armqp_error error = read_file(file, file_bytes, &found);
    if (error) return error;
    size_t needed = bytes_for(&found);
    if (!block || block_bytes < needed) return ARMQP_BLOCK_TOO_SMALL;
    const file_header *h = found.header;
    /* This also takes the page faults, which no tick should. */
    char *place = memset(block, 0, needed);
    found.setup.names = memcpy(place, found.setup.names, (size_t)h->name_bytes);
    place += h->name_bytes;
    found.setup.model = armqp_model_init(place, h->n, found.joints, h->joints);
    *controller = armqp_controller_init(place + armqp_model_size(h->joints), &found.setup);
    armqp_controller_place(*controller, found.obstacles);
    return ARMQP_OK;
}

const char *armqp_error_text(armqp_error error) {
    switch (error) {
    case ARMQP_OK: return "no error";
    case ARMQP_FOREIGN_FILE: return "this is not a file that Controller.export wrote";
    case ARMQP_NEWER_FILE: return "the file is from a newer armqp than this library";
    case ARMQP_OLDER_FILE:
        return "the file is of version 1, which is no longer read: export the controller again";
    case ARMQP_DAMAGED_FILE: return "the file is damaged: its length or its checksum is wrong";
    case ARMQP_INVALID_FILE: return "the file holds a size or a value that is out of range";
    case ARMQP_MISALIGNED_FILE: return "the file's bytes are not aligned to 8 in memory";
    case ARMQP_BLOCK_TOO_SMALL: return "the block is smaller than armqp_load_size asks for";
    }
    return "unknown error";
}
