# Each process simulates its own batches, so a step sees `devices` times as many.
accelerator: cpu
devices: 2
strategy: ddp
