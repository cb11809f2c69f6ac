"""Train an estimator: python train/train.py experiment=gpd"""

import sys

from neural_extremes.training.commands import run

if __name__ == "__main__":
    run("train", sys.argv[1:])
