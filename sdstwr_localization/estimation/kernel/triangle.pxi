# Symmetric 3x3 matrices, held as xx, xy, xz, yy, yz, zz.

cdef inline void add_outer(double* triangle, double* v, double weight):
    for a in range(3):
        triangle[a] += weight * v[0] * v[a]
    triangle[3] += weight * v[1] * v[1]
    triangle[4] += weight * v[1] * v[2]
    triangle[5] += weight * v[2] * v[2]


cdef inline void multiply(double* triangle, double* v, double* product):
    product[0] = triangle[0] * v[0] + triangle[1] * v[1] + triangle[2] * v[2]
    product[1] = triangle[1] * v[0] + triangle[3] * v[1] + triangle[4] * v[2]
    product[2] = triangle[2] * v[0] + triangle[4] * v[1] + triangle[5] * v[2]


cdef inline void invert(double* a, double* inverse):
    cdef int i
    inverse[0], inverse[3] = a[3] * a[5] - a[4] * a[4], a[0] * a[5] - a[2] * a[2]
    inverse[1], inverse[4] = a[2] * a[4] - a[1] * a[5], a[1] * a[2] - a[0] * a[4]
    inverse[2], inverse[5] = a[1] * a[4] - a[2] * a[3], a[0] * a[3] - a[1] * a[1]
    cdef double determinant = a[0] * inverse[0] + a[1] * inverse[1] + a[2] * inverse[2]
    for i in range(6):
        inverse[i] /= determinant


cdef inline void add_to_diagonal(double* triangle, double value):
    triangle[0] += value
    triangle[3] += value
    triangle[5] += value


cdef inline double dot(double* a, double* b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
