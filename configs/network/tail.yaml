kind: tail
widths: [192, 192, 192]
