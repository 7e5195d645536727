"""Gather several daemons behind one endpoint: python tools/gather.py FRONT DAEMON..."""

import sys

import zmq

context = zmq.Context()
daemons, subscribers = context.socket(zmq.XSUB), context.socket(zmq.XPUB)
subscribers.bind(sys.argv[1])
for endpoint in sys.argv[2:]:
    daemons.connect(endpoint)
zmq.proxy(daemons, subscribers)
