# Compiled because every level passes through here on its way to the split.
cdef double NO_SPREAD_DB
