# What a site's map expects of one anchor's ranges. models/error_field.py fits it.
#
# Places are offsets from the anchor.

cdef struct MappedError:
    double[3] offset  # at which it was looked up
    double mean
    double[3] slope
    double seen  # 0 to 1: how well the drives have shown this place
    double variance  # that is left there
    double share  # 0 to 1 of the mean that holds: far from all that was seen, none


@cython.final
cdef class Grid:
    """Values at the nodes of a box, trilinear between them and 0 outside."""

    cdef double[3] corner
    cdef double spacing
    cdef float[:, :, ::1] values

    def __init__(self, corner, double spacing, values):
        self.corner, self.spacing, self.values = list(corner), spacing, values

    def __reduce__(self):
        return Grid, (self.corner, self.spacing, np.asarray(self.values))

    cdef double at(self, double* offset, double* slope):
        """Its slope is added to `slope`."""
        cdef int[3] cell
        cdef double[3][2] share
        cdef double along, node, value = 0
        cdef int i, j, k
        for i in range(3):
            along = (offset[i] - self.corner[i]) / self.spacing
            if not 0 <= along < self.values.shape[i] - 1:
                return 0
            cell[i] = <int>along
            share[i][0], share[i][1] = 1 - along + cell[i], along - cell[i]
        along = 2 / self.spacing
        for i in range(2):
            for j in range(2):
                for k in range(2):
                    node = self.values[cell[0] + i, cell[1] + j, cell[2] + k]
                    value += node * share[0][i] * share[1][j] * share[2][k]
                    slope[0] += node * along * (i - 0.5) * share[1][j] * share[2][k]
                    slope[1] += node * along * share[0][i] * (j - 0.5) * share[2][k]
                    slope[2] += node * along * share[0][i] * share[1][j] * (k - 0.5)
        return value


@cython.final
cdef class ErrorField:
    cdef double[:, ::1] by_distance
    cdef list layers
    cdef Grid weights, squares  # the totals of the places nearby
    cdef Grid around  # the weights' total over a wider area

    def __init__(self, by_distance, list layers, Grid weights, Grid squares, Grid around):
        self.by_distance = np.array(by_distance, dtype=float, order="C")
        self.layers, self.weights, self.squares, self.around = layers, weights, squares, around

    def __reduce__(self):
        grids = self.layers, self.weights, self.squares, self.around
        return ErrorField, (np.asarray(self.by_distance), *grids)

    def means(self, double[:, ::1] offsets):
        cdef MappedError found
        cdef int i
        means = np.empty(len(offsets))
        for i in range(len(offsets)):
            self.look_up(&offsets[i, 0], &found)
            means[i] = found.mean
        return means

    cdef void look_up(self, double* offset, MappedError* found):
        cdef double[3] unused
        cdef double weight = self.weights.at(offset, unused)
        memset(found, 0, sizeof(MappedError))
        memcpy(found.offset, offset, sizeof(found.offset))
        found.mean = self.usual(sqrt(dot(offset, offset)))
        for layer in self.layers:
            found.mean += (<Grid>layer).at(offset, found.slope)
        found.seen = weight / (weight + T.HALF_SEEN)
        found.variance = self.squares.at(offset, unused) / (weight + 1e-9)
        weight = self.around.at(offset, unused)
        found.share = weight / (weight + T.HALF_KNOWN)

    cdef double usual(self, double distance):
        cdef int i
        cdef double share
        for i in range(1, self.by_distance.shape[0]):
            if distance < self.by_distance[i, 0]:
                share = max(distance - self.by_distance[i - 1, 0], 0)
                share /= self.by_distance[i, 0] - self.by_distance[i - 1, 0]
                return (1 - share) * self.by_distance[i - 1, 1] + share * self.by_distance[i, 1]
        return self.by_distance[self.by_distance.shape[0] - 1, 1]
