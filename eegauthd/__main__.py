"""`python -m eegauthd`."""

from eegauthd.cli import main

if __name__ == "__main__":
    main()
