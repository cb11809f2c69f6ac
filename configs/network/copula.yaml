kind: copula
family: ${simulator.family}
inner: [16, 16]
outer: [96, 96]
