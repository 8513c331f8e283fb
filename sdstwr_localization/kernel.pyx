# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, cpow=True
# cython: initializedcheck=False
"""The compiled part of the adaptive estimator. CONTRIBUTING.md says how to add to it.

It is one module, so that the compiler can inline across the files. It lies at the top of the
package because a checkout finds built modules only there.
"""

cimport cython
from libc.math cimport INFINITY, NAN, atan2, cos, exp, expm1, fabs, hypot, log, sin, sqrt, tan
from libc.string cimport memcpy, memset

import numpy as np

from sdstwr_localization.estimation import tuning

include "estimation/kernel/tuning.pxi"
include "estimation/kernel/gaussian.pxi"
include "estimation/kernel/triangle.pxi"
include "estimation/kernel/rotation.pxi"
include "estimation/kernel/layout.pxi"
include "estimation/kernel/models.pxi"
include "estimation/kernel/imm.pxi"
include "estimation/kernel/attitude.pxi"
include "estimation/kernel/preintegration.pxi"
include "estimation/kernel/motion/constant_velocity.pxi"
include "estimation/kernel/motion/free_turn.pxi"
include "estimation/kernel/motion/inertial.pxi"
include "estimation/kernel/motion/odometry.pxi"
include "estimation/kernel/variance.pxi"
include "estimation/kernel/error_field.pxi"
include "estimation/kernel/link.pxi"
include "estimation/kernel/sensors/range_scatter.pxi"
include "estimation/kernel/sensors/range_noise.pxi"
include "estimation/kernel/sensors/range.pxi"
include "estimation/kernel/sensors/range_observability.pxi"
include "estimation/kernel/sensors/tag_range.pxi"
include "estimation/kernel/sensors/difference.pxi"
include "estimation/kernel/sensors/height.pxi"
include "estimation/kernel/sensors/linear.pxi"
include "estimation/kernel/snapshot.pxi"
include "estimation/kernel/pseudoranges.pxi"
include "estimation/kernel/explanation.pxi"
