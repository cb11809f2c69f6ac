kind: box
widths: [192, 192, 192]
