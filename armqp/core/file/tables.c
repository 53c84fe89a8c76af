/* The description of each table of tables.h, and the checks and defaults that follow from it. */
#include <float.h>

#include "collision/convex.h"
#include "file/format.h"
#include "math/checks.h"
#include "qp/qp.h"

#define REQUIRED NAN /* which is in no range */
#define REAL(low, high) low, high, REAL_NUMBERS
#define WHOLE(low, high) low, high, WHOLE_NUMBERS
#define FLAG WHOLE(0, 1)
#define LENGTH REAL(0, LARGEST_LENGTH)
#define COORDINATE REAL(-LARGEST_LENGTH, LARGEST_LENGTH)
#define RATE REAL(TINY, INFINITY)
#define POSE -LARGEST_LENGTH, LARGEST_LENGTH, RIGID_POSE

#define COLUMN(name, bounds, fallback, ...) \
    {#name, #bounds, sizeof(double bounds) / sizeof(double), fallback, __VA_ARGS__},
#define OUTPUT(name, bounds) COLUMN(name, bounds, 0, REAL(-INFINITY, INFINITY))
#define TABLE(type, ...) \
    const armqp_table type##_table = {#type, sizeof(type), (const armqp_column[]){__VA_ARGS__{0}}};
#include "tables.h"
#undef TABLE

#define TABLE(type, ...) &type##_table,
const armqp_table *const armqp_tables[] = {
#include "tables.h"
    NULL};

static bool column_is_valid(const armqp_column *column, const double *values) {
    if (!all_in(values, column->length, column->low, column->high)) return false;
    for (int i = 0; column->values == WHOLE_NUMBERS && i < column->length; i++)
        if (values[i] != (int)values[i]) return false;
    return column->values != RIGID_POSE || is_rigid(values);
}

bool rows_are_in_range(const armqp_table *table, const void *rows, int count) {
    const double *values = rows;
    for (int row = 0; row < count; row++)
        for (const armqp_column *column = table->columns; column->name; column++) {
            if (!column_is_valid(column, values)) return false;
            values += column->length;
        }
    return true;
}

bool read_rows(const armqp_table *table, const section *given, void *rows, int count) {
    if (given->rows && (given->count != count || given->row_bytes % sizeof(double))) return false;
    for (size_t row = 0; row < (size_t)count; row++) {
        char *start = (char *)rows + row * table->row_bytes;
        double *value = (double *)start;
        for (const armqp_column *column = table->columns; column->name; column++)
            for (int i = 0; i < column->length; i++) *value++ = column->fallback;
        if (given->rows) memcpy(start, given->rows + row * given->row_bytes, given->row_bytes);
    }
    return rows_are_in_range(table, rows, count);
}
