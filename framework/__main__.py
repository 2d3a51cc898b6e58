"""`python -m demarium`, the same as `simulate`."""

from demarium.cli import simulate

if __name__ == "__main__":
    simulate()
