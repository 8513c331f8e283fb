# What the filter asks of a sensor model and of a motion model.

cdef enum:
    MODES = 3  # of motion: still, cruising and agile
    CRUISING = 1
    MAX_TERMS = 20
    MAX_COMPONENTS = 3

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
