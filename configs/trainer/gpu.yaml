# This has not been run. For several GPUs: trainer=ddp trainer.accelerator=gpu
accelerator: gpu
devices: 1
