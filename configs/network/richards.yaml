# Table 1 of Richards et al. (2024). With one target and a point loss it has 4,849 parameters:
# the table's total of 4,802 counts 49 for a first layer that has 96.
kind: deepsets
inner: [48, 48]
outer: [48]
activation: relu
pool_maximum: false
size_input: false
compress: false
