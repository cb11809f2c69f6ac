kind: trend
inner: [32, 32]
outer: [128, 128, 128]
