"""`python -m eegauthd.testing`."""

from eegauthd.client.testing.command import main

if __name__ == "__main__":
    main("eegauthd.testing")
