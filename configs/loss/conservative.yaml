# Loss (2) of Richards et al. (2024).
name: conservative
under: 0.9
over: 0.1
dead_band: 0.01
