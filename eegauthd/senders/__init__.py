"""The sending side, for developers: recordings served as LSL streams and as headsets on serial ports."""
