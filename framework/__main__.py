"""`python -m demarium`, the same as `simulate`."""

from demarium.cli import main

if __name__ == "__main__":
    main()
