# For a stationary series: it reads each value with its changes after these lags.
kind: ordered
lags: [1, 2, 3, 5, 8]
inner: [48, 48]
outer: [128, 128]
