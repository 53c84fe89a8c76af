def declared_tables():
    """For each struct of tables.h, its columns: the name, the shape and the default."""
    cdef const armqp_column *column
    cdef int i = 0
    tables = {}
    while armqp_tables[i] != NULL:
        columns = tables[armqp_tables[i].name.decode()] = []
        column = armqp_tables[i].columns
        while column.name != NULL:
            bounds = tuple(map(int, column.bounds.decode().replace("[", " ").replace("]", "").split()))
            shape = (4, 4) if column.values == RIGID_POSE else bounds
            columns.append((column.name.decode(), shape, column.fallback))
            column += 1
        i += 1
    return tables


cdef tuple SETTINGS = tuple([name for name, _, _ in declared_tables()["armqp_settings"]])
