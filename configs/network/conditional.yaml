kind: conditional
inner: [24, 24]
outer: [128, 128, 128]
