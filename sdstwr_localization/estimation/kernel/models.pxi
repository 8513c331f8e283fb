# What the filter asks of a sensor model and of a motion model.

cdef enum:
    MODES = 3  # of motion: still, cruising and agile
    CRUISING = 1
    MAX_TERMS = 20
    MAX_ROWS = 8  # that one step replaces
    MAX_COMPONENTS = 4

cdef struct Measurement:  # one number
    double time, value
    double variance  # 0 if none came with it

cdef struct Row:  # a measurement linearized: its predicted value, and its sparse Jacobian
    int count
    int index[MAX_TERMS]
    double value[MAX_TERMS]
    double predicted
    double extra_variance  # for what linearizing leaves out
    # So many states from this one on take only a share of the update, as in a Schmidt filter.
    int partial_first, partial_count
    double partial_share

cdef struct Mixture:  # the noise: Gaussian components, and outliers, which move nothing
    int count
    double[MAX_COMPONENTS] weight, mean, variance
    double outlier_weight, outlier_width  # of a Cauchy distribution

cdef struct Innovation:  # what an update found, averaged over the modes
    double value, variance  # the variance is the prediction's, without the noise
    double[MAX_COMPONENTS] responsibility  # the chance that each component made the measurement
    double outlier
    double score, information  # of the logarithm of the first component's variance


cdef inline void add_term(Row* row, int index, double value):
    row.index[row.count], row.value[row.count] = index, value
    row.count += 1


cdef inline void start_row(Row* row, double predicted):
    row.count = row.partial_count = 0
    row.predicted, row.extra_variance = predicted, 0


cdef inline void add_terms(Row* row, Row* other, double factor):
    cdef int k
    for k in range(other.count):
        add_term(row, other.index[k], factor * other.value[k])


cdef inline double variance_of(Gaussian* g, Row* row):
    cdef int a, b
    cdef double total = 0
    for a in range(row.count):
        for b in range(row.count):
            total += row.value[a] * row.value[b] * g.P[row.index[a] * g.n + row.index[b]]
    return total


cdef void replace_states(Gaussian* g, int* targets, Row* rows, int count):
    """All at once, each target becomes its row's function of the state."""
    cdef double[MAX_ROWS][MAX_STATES] crosses
    cdef double* column
    cdef double* cross
    cdef double factor
    cdef int a, b, i, k, n = g.n
    for a in range(count):
        cross = crosses[a]
        memset(cross, 0, n * sizeof(double))
        for k in range(rows[a].count):
            column, factor = g.P + rows[a].index[k] * n, rows[a].value[k]
            for i in range(n):
                cross[i] += factor * column[i]
    for a in range(count):
        g.x[targets[a]] = rows[a].predicted
        for i in range(n):
            g.P[targets[a] * n + i] = g.P[i * n + targets[a]] = crosses[a][i]
    for a in range(count):
        for b in range(a + 1):
            factor = 0
            for k in range(rows[b].count):
                factor += rows[b].value[k] * crosses[a][rows[b].index[k]]
            g.P[targets[a] * n + targets[b]] = g.P[targets[b] * n + targets[a]] = factor


cdef class Sensor:
    """A measurement model, and what it has learned. Only `prepare` and `linearize` are needed."""

    cdef void bind(self, Layout at):
        """Look up the blocks that it reads. Called whenever the layout has changed."""

    cdef void drift(self, Filter f, double dt):
        """Let time pass for its own slow states. Called about ten times a second."""

    cdef void prepare(self, Filter f, source, Measurement* m, Mixture* noise):
        """Give the noise of a measurement from this source, such as a link."""

    cdef void linearize(self, Gaussian* g, double age, Row* out):
        """`age` is how much older the measurement is than the state."""

    cdef void learn(self, Filter f, Measurement* m, Innovation* found):
        """Called after the update."""


cdef class Motion:
    """A process model."""

    cdef void prepare(self, Filter f, double dt):
        """Called once for each step, before `propagate`."""

    cdef void propagate(self, Gaussian* g, int mode, double dt):
        pass
