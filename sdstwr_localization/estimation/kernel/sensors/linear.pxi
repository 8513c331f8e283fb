# A measurement that Python has linearized, for sensors that are defined outside the kernel.


@cython.final
cdef class LinearSensor(Sensor):
    """The source is the prediction at a state of 0, and the Jacobian as (index, slope) pairs."""

    cdef Row row
    cdef readonly double outlier  # the chance that the measurement was one

    cdef void prepare(self, Filter f, source, Measurement* m, Mixture* noise):
        start_row(&self.row, source[0])
        for index, slope in source[1][:MAX_TERMS]:
            add_term(&self.row, index, slope)
        noise.count, noise.outlier_weight = 1, T.OUTLIER_SHARE
        noise.outlier_width = T.OUTLIER_WIDTH * sqrt(m.variance)
        noise.weight[0], noise.mean[0], noise.variance[0] = 1, 0, m.variance

    cdef void linearize(self, Gaussian* g, double age, Row* out):
        out[0] = self.row
        for k in range(out.count):
            out.predicted += out.value[k] * g.x[out.index[k]]

    cdef void learn(self, Filter f, Measurement* m, Innovation* found):
        self.outlier = found.outlier
