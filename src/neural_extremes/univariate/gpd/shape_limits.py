"""How far each of the GPD's four solvers lets the shape go, and why they differ.

Below -1 the likelihood has no maximum: it grows without bound as the end point nears the largest
excess. From -1 to -1/2 it may have one, but the expected information is infinite (Smith 1985).

One sample (``likelihood.py``) is searched globally along one dimension and needs no information.
It therefore goes down to -1 itself, which it reports as a boundary, and has no upper limit. The
other three solvers stop short of that.
"""

#: One sample (``likelihood.py``), whose best fit at this shape is the uniform law.
LOWEST_SHAPE = -1.0

#: Samples with a shape in common (``shared_shape.py``). At -1 the equation for a scale has no root,
#: so the grid starts just above. A grid needs an end, and 3 is far past any environmental tail.
SHARED_SHAPES = (-0.999, 3.0)

#: The additive regression. Each row has its own shape, so no bound on a coefficient can hold them:
#: a step that takes any row this near to -1 is refused. The limit is low so that the rows at one
#: end of a covariate do not hold back the rest.
LOWEST_ADDITIVE_SHAPE = -0.95

#: The binned model. Its folds and resamples leave bins with a handful of exceedances, and nobody
#: inspects those fits. So the shape stays where the likelihood is regular, and is capped so that
#: one storm drawn many times cannot run away with a replicate.
BINNED_SHAPES = (-0.5, 1.5)

#: Fisher scoring (``scores.py``) takes the information at this shape for any lower one, to keep it
#: finite. That alters the steps and the additive fit's covariance, and not the likelihood.
LOWEST_INFORMATION_SHAPE = -0.4
