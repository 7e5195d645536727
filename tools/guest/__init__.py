"""Follows docs/service.md under a real systemd, in a QEMU guest that has no network."""
