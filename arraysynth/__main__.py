"""`python -m arraysynth` is the command line."""

from arraysynth.cli import main

if __name__ == "__main__":
    main()
