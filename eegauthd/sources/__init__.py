"""Live sources of EEG: LSL streams, BrainFlow boards, Cognionics dongles and simulated people.

Each is a `Connection` that yields `Chunk`s. `feed.connect` chooses among them.
"""
