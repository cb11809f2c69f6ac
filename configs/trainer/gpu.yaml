# This has not been run. For several GPUs: trainer=ddp trainer.accelerator=cuda
# On a Mac, trainer.accelerator=mps computes everything in float32.
accelerator: cuda
devices: 1
