"""The daemon: everything that has sockets, threads or a clock."""
