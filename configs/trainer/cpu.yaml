# Any argument of lightning.Trainer may be added, as +trainer.name=value.
accelerator: cpu
devices: 1
