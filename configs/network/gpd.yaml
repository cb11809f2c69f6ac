kind: gpd
inner: [8]
outer: [96, 96, 96]
