"""`python -m eegauthd_client.testing`."""

from .command import main

if __name__ == "__main__":
    main(str(__package__))
