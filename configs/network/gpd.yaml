kind: gpd
inner: [16, 16]
outer: [128, 128, 128]
