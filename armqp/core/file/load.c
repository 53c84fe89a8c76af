/* From a file's bytes to a controller in the caller's block. */
#include "file/format.h"
#include "math/checks.h"
#include "tasks/task_list.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "files are read in place");
_Static_assert(sizeof(file_header) == 24 && sizeof(section_header) == 24, "there is no padding");
_Static_assert(sizeof(armqp_capsule) == 120 && sizeof(armqp_pair) == 24,
               "rows that are read in place cannot grow");

static uint32_t checksum_of(const unsigned char *bytes, size_t count) {
    uint32_t sum = UINT32_MAX;
    for (size_t i = 0; i < count; i++) {
        sum ^= bytes[i];
        for (int bit = 0; bit < 8; bit++) sum = (sum >> 1) ^ (sum & 1) * 0xEDB88320u;
    }
    return ~sum;
}

/* Where this section belongs. NULL if its tag, or one of its columns, is unknown. */
static section *place_for(const section_header *h, sections *all) {
#define X(name, most)                                                 \
    if (!memcmp(h->tag, (char[sizeof h->tag]){#name}, sizeof h->tag)) \
        return most && h->row_bytes > (size_t){most} ? NULL : &all->name;
    SECTIONS(X)
#undef X
    return NULL;
}

static armqp_error find_sections(cursor at, sections *found) {
    while (at.left) {
        section head, rows, padding;
        if (!take_section(&at, sizeof(section_header), 1, &head)) return ARMQP_INVALID_FILE;
        const section_header *h = (const section_header *)head.rows;
        if (!(take_section(&at, h->row_bytes, h->count, &rows) &&
              take_section(&at, 1, (int)(-(uintptr_t)at.next % 8), &padding)))
            return ARMQP_INVALID_FILE;
        section *place = place_for(h, found);
        if (!place) return ARMQP_NEWER_FILE;
        if (place->rows) return ARMQP_INVALID_FILE;
        *place = rows;
    }
    return ARMQP_OK;
}

static armqp_error open_file(const void *file, size_t bytes, armqp_general *migrated,
                             sections *found) {
    const size_t magic = sizeof FILE_MAGIC - 1, unsummed = offsetof(file_header, version);
    if (!file || bytes < magic || memcmp(file, FILE_MAGIC, magic)) return ARMQP_FOREIGN_FILE;
    if ((uintptr_t)file % sizeof(double)) return ARMQP_MISALIGNED_FILE;
    const file_header *h = file;
    if (bytes < sizeof *h || h->bytes != bytes ||
        h->checksum != checksum_of((const unsigned char *)file + unsummed, bytes - unsummed))
        return ARMQP_DAMAGED_FILE;
    cursor body = {(const char *)(h + 1), bytes - sizeof *h};
    if (h->version == FILE_VERSION) return find_sections(body, found);
    if (h->version == 2)
        return migrate_version_2(body, migrated, found) ? ARMQP_OK : ARMQP_INVALID_FILE;
    return h->version > FILE_VERSION ? ARMQP_NEWER_FILE : ARMQP_OLDER_FILE;
}

/* Whether the counts are small enough that no size overflows. */
static bool counts_are_valid(const sections *s, int n) {
    return is_in(s->joints.count, n, MOST_JOINTS) && is_in(s->tasks.count, 1, MOST_TASKS) &&
           s->tips.count <= MOST_TIPS && s->attractors.count <= MOST_ATTRACTORS &&
           s->capsules.count <= MOST_SHAPES && s->outlines.count <= s->capsules.count &&
           s->obstacles.count <= MOST_PAIRS &&
           s->pairs.count + (int64_t)s->obstacles.count * s->capsules.count <= MOST_PAIRS;
}

/* The rows of a table that is read in place. Clears `whole` unless each has so many bytes. */
static const void *in_place(const section *s, size_t bytes, bool *whole) {
    *whole &= !s->count || s->row_bytes == bytes;
    return s->rows;
}

/* False unless the rows of those tables are whole. */
static bool point_at_tables(const sections *s, const armqp_general *general, contents *found) {
    int n = (int)general->n;
    bool whole = s->W.count == (general->dense_W ? n : 1) && s->task_joints.count == s->tasks.count;
    *found = (contents){
        .setup = {.W = in_place(&s->W, sizeof(double[n]), &whole),
                  .dense_W = general->dense_W,
                  .base = (int)general->base,
                  .task_joints = in_place(&s->task_joints, sizeof(double[n]), &whole),
                  .attractors = in_place(&s->attractors, sizeof(double[2 + 2 * n]), &whole),
                  .capsules = in_place(&s->capsules, sizeof(armqp_capsule), &whole),
                  .outlines = in_place(&s->outlines, sizeof(armqp_capsule), &whole),
                  .corners = in_place(&s->corners, sizeof(double[3]), &whole),
                  .pairs = in_place(&s->pairs, sizeof(armqp_pair), &whole),
                  .names = in_place(&s->names, sizeof(char), &whole),
                  .task_count = s->tasks.count,
                  .tip_count = s->tips.count,
                  .attractor_count = s->attractors.count,
                  .capsule_count = s->capsules.count,
                  .outline_count = s->outlines.count,
                  .pair_count = s->pairs.count,
                  .obstacle_count = s->obstacles.count,
                  .extra_rows = (int)general->extra_rows},
        .obstacles = in_place(&s->obstacles, sizeof(armqp_obstacle), &whole),
        .n = n,
        .joint_count = s->joints.count,
        .corner_count = s->corners.count,
        .name_bytes = s->names.count};
    return whole;
}

/* The block holds the names, the model and the controller. */
static size_t bytes_for(const contents *file) {
    /* A controller's size depends on the tree's shape, and there is no block for a model yet. */
    int count = file->joint_count;
    joint joints[count];
    for (int i = 0; i < count; i++) joints[i] = (joint){.parent = (int)file->joints[i].parent};
    armqp_setup setup = file->setup;
    setup.model = &(tree){file->n, count, joints, {0}, false};
    return (size_t)file->name_bytes + armqp_model_size(count) + armqp_controller_size(&setup);
}

static armqp_controller *build(contents *file, char *block) {
    file->setup.names = memcpy(block, file->setup.names, (size_t)file->name_bytes);
    block += file->name_bytes;
    file->setup.model = armqp_model_init(block, file->n, file->joints, file->joint_count);
    block += armqp_model_size(file->joint_count);
    armqp_controller *controller = armqp_controller_init(block, &file->setup);
    armqp_controller_place(controller, file->obstacles);
    return controller;
}

/* Tells the bytes `needed`, and builds the controller unless that is NULL. */
static armqp_error load(const void *file, size_t file_bytes, void *block, size_t block_bytes,
                        size_t *needed, armqp_controller **controller) {
    sections s = {0};
    armqp_general migrated, general;
    contents found;
    armqp_error error = open_file(file, file_bytes, &migrated, &s);
    if (error) return error;
    if (!(read_rows(&armqp_general_table, &s.general, &general, 1) &&
          counts_are_valid(&s, (int)general.n) && point_at_tables(&s, &general, &found)))
        return ARMQP_INVALID_FILE;

    /* These rows may lack columns. With no block yet, they are completed on the stack. */
    armqp_stored_options options;
    armqp_joint joints[s.joints.count];
    armqp_limits limits[found.n];
    armqp_task tasks[s.tasks.count];
    armqp_task_details details[s.tasks.count];
    armqp_tip tips[s.tips.count + 1];
    armqp_setup *setup = &found.setup;
    found.joints = joints, setup->limits = limits, setup->tips = tips;
    setup->tasks = tasks, setup->details = details;
    if (!(read_rows(&armqp_settings_table, &s.settings, &setup->settings, 1) &&
          read_rows(&armqp_stored_options_table, &s.options, &options, 1) &&
          read_rows(&armqp_joint_table, &s.joints, joints, s.joints.count) &&
          read_rows(&armqp_limits_table, &s.limits, limits, found.n) &&
          read_rows(&armqp_task_table, &s.tasks, tasks, s.tasks.count) &&
          read_rows(&armqp_task_details_table, &s.details, details, s.tasks.count) &&
          read_rows(&armqp_tip_table, &s.tips, tips, s.tips.count)))
        return ARMQP_INVALID_FILE;
    if (!task_kinds_are_known(setup)) return ARMQP_NEWER_FILE;
    setup->model = &(tree){.n = found.n};
    if (!contents_are_valid(&found)) return ARMQP_INVALID_FILE;
    setup->options = (armqp_options){(armqp_method)options.method, options.tol,
                                     (int64_t)options.max_iter, options.time_limit};

    *needed = bytes_for(&found);
    if (!controller) return ARMQP_OK;
    if (!block || block_bytes < *needed) return ARMQP_BLOCK_TOO_SMALL;
    /* This also takes the page faults, which no tick should. */
    *controller = build(&found, memset(block, 0, *needed));
    return ARMQP_OK;
}

armqp_error armqp_load_size(const void *file, size_t file_bytes, size_t *block_bytes) {
    *block_bytes = 0;
    return load(file, file_bytes, NULL, 0, block_bytes, NULL);
}

armqp_error armqp_load(const void *file, size_t file_bytes, void *block, size_t block_bytes,
                       armqp_controller **controller) {
    *controller = NULL;
    return load(file, file_bytes, block, block_bytes, &(size_t){0}, controller);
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
