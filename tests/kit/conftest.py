# An installed eegauthd registers this fixture by itself. The import serves a checkout that is only on the path.
from eegauthd.client.testing.fixtures import fake_daemon  # noqa: F401
