kind: deepsets
inner: [48, 48]
outer: [128, 128]
activation: silu
pool_maximum: true
size_input: true
compress: true
