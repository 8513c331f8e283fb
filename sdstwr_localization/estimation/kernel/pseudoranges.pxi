# From differences to a range for each anchor, all off by one unknown amount.
#
# The differences are the edges of a graph. Its largest connected part is solved by robust least
# squares, whose normal matrix is the graph's Laplacian.

cdef enum:
    MAX_EDGES = 512

cdef struct Edge:
    int plus, minus
    double metres, precision, weight


@cython.final
cdef class Pseudoranges:
    cdef Edge edges[MAX_EDGES]
    cdef int count
    cdef list links
    cdef dict nodes
    cdef int group[MAX_RANGES]
    cdef double[3] near

    def __init__(self, near):
        """They are to be about the distances from this place."""
        self.near, self.links, self.nodes = near, [], {}

    cpdef void add(self, PairLink pair, double metres, double variance):
        """Past MAX_EDGES or MAX_RANGES, a difference is left out."""
        cdef int plus = self.node(pair.plus), minus = self.node(pair.minus), joined
        if self.count == MAX_EDGES or min(plus, minus) < 0:
            return
        self.edges[self.count] = Edge(plus, minus, metres, 1 / variance, 1 / variance)
        self.count, joined = self.count + 1, self.group[minus]
        for i in range(len(self.links)):
            if self.group[i] == joined:
                self.group[i] = self.group[plus]

    def set_newest(self, pairs, double oldest, double time, velocity, double white):
        """Give each link its pseudorange, from the pairs' newest differences. Gives those links."""
        cdef double[3] v = velocity
        cdef double age, metres, slack = T.SPEED_ERROR + T.SPEED_ERROR_SHARE * sqrt(dot(v, v))
        cdef PairLink pair
        cdef Link link
        for pair in pairs:
            if pair.used_at >= oldest and pair.agreeing != -1:  # as a lone spike is not believed
                age = time - pair.used_at
                metres = pair.range + age * (self.rate(pair.plus, v) - self.rate(pair.minus, v))
                self.add(pair, metres, 2 * white + square(slack * age))
        found = self.solve()
        for link, (metres, variance) in found.items():
            link.range = metres - (time - link.used_at) * self.rate(link, v)
            link.spread = max(variance - 2 * white, 0)
        return found

    def solve(self):
        """The pseudorange and its variance, by link."""
        cdef double[MAX_RANGES][MAX_RANGES] inverse
        cdef double[MAX_RANGES] pull, solved
        cdef double[3] u
        cdef double miss, gauge = 0, shift = 0, least = INFINITY
        cdef int i, k, size = 0, largest = self.largest_group(), n = len(self.links)
        cdef Edge* edge
        if not self.count:
            return {}
        for i in range(n):
            size += self.group[i] == largest
        for k in range(self.count):
            gauge = max(gauge, self.edges[k].precision)
        for _ in range(<int>T.REWEIGHTINGS if self.count > size else 1):
            for i in range(n):
                pull[i] = 0
                for k in range(n):  # this holds each group's mean at 0
                    inverse[i][k] = gauge * (self.group[i] == self.group[k])
            for k in range(self.count):
                edge = &self.edges[k]
                inverse[edge.plus][edge.plus] += edge.weight
                inverse[edge.minus][edge.minus] += edge.weight
                inverse[edge.plus][edge.minus] -= edge.weight
                inverse[edge.minus][edge.plus] -= edge.weight
                pull[edge.plus] += edge.weight * edge.metres
                pull[edge.minus] -= edge.weight * edge.metres
            invert_in_place(inverse, n)
            for i in range(n):
                solved[i] = 0
                for k in range(n):
                    solved[i] += inverse[i][k] * pull[k]
            for k in range(self.count):
                edge = &self.edges[k]
                miss = edge.metres - solved[edge.plus] + solved[edge.minus]
                edge.weight = edge.precision / (1 + edge.precision * square(miss) / T.FAULTY)
        for i in range(n):
            if self.group[i] == largest:
                shift += line_of_sight(self.near, (<Link>self.links[i]).at, u) / size
                least = min(least, solved[i])
        found = {}
        for i in range(n):
            if self.group[i] == largest:
                found[self.links[i]] = solved[i] + max(shift, -least), inverse[i][i]
        return found

    cdef int node(self, Link link):
        cdef int index = self.nodes.get(link, len(self.links))
        if index == MAX_RANGES:
            return -1
        if index == len(self.links):
            self.nodes[link] = self.group[index] = index
            self.links.append(link)
        return index

    cdef int largest_group(self):
        cdef int[MAX_RANGES] sizes
        cdef int i, largest = 0
        memset(sizes, 0, sizeof(sizes))
        for i in range(len(self.links)):
            sizes[self.group[i]] += 1
            largest = self.group[i] if sizes[self.group[i]] > sizes[largest] else largest
        return largest

    cdef double rate(self, Link link, double* velocity):
        """By how much its range grows in a second."""
        cdef double[3] u
        line_of_sight(self.near, link.at, u)
        return dot(u, velocity)


cdef void invert_in_place(double[MAX_RANGES][MAX_RANGES] a, int n):
    """By Gauss-Jordan. A positive definite matrix needs no pivoting."""
    cdef int i, k, column
    cdef double factor
    for column in range(n):
        factor, a[column][column] = 1 / a[column][column], 1
        for k in range(n):
            a[column][k] *= factor
        for i in range(n):
            if i != column:
                factor, a[i][column] = a[i][column], 0
                for k in range(n):
                    a[i][k] -= factor * a[column][k]
