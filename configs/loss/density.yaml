# The joint posterior, as a mixture of Gaussians.
name: density
components: 8
