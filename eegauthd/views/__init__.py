"""Subscribers that show or act on the daemon's decisions, each in a process of its own: `lock`, `web` and `markers`."""
