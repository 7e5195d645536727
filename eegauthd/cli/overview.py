"""The commands, grouped by who uses them. `eegauthd --help` prints this without waiting for typer to load."""

# Each command is the function, or the Typer, of that name in the module of that name.
COMMANDS = {
    "For the wearer": {
        "demo": "The whole story in one terminal",
        "doctor": "Check the set-up and the signal",
        "devices": "List headset profiles, streams and ports",
        "enroll": "Enrol from the live headset or from recordings",
        "run": "Run the daemon",
        "monitor": "Show electrodes, state and trust, live",
        "web": "Serve a page that shows the daemon's decisions",
        "lock": "Lock the screen when the wearer has gone",
    },
    "For integrators": {
        "check": "Exit 0 only if a person is authenticated now",
        "watch": "Print events, and run commands when trust begins and ends",
        "handover": "Tell the daemon who the wearer is, after a password",
    },
    "For administrators": {
        "status": "Show what the daemon is doing",
        "reload": "Have the daemon read its config and enrolments again",
        "users": "List who is enrolled, or remove someone",
        "keys": "Manage the keys of subscribers over TCP",
        "migrate": "Seal the plain enrolments in a state folder",
    },
    "For work with recordings": {
        "record": "Save a live source as BDF or EDF",
        "markers": "Send each change of wearer to an LSL stream of markers",
        "replay": "Serve a recording as a stream or a headset",
        "inspect": "Show what a recording holds",
        "analyze": "Print the events that recordings would give",
        "score": "Score recordings against each enrolled person",
    },
    "For research on models": {
        "train": "Train a model and export it to ONNX",
        "reproduce": "Run the experiments of a published method",
        "evaluate": "Measure a model, and write a report",
        "explain": "Draw which electrodes and bands supported a decision",
    },
}
SUMMARIES = {name: summary for group in COMMANDS.values() for name, summary in group.items()}

_INTRODUCTION = """Usage: eegauthd COMMAND [OPTIONS]

  Check continuously, from live EEG, who is wearing a headset.
  `eegauthd COMMAND -h` explains a command.

Options:
  --version             Print the version.
  --install-completion  Have your shell complete commands and options.
  --show-completion     Print the script that does so.

Commands:"""


def overview() -> str:
    """The text of `eegauthd --help`."""
    lines = [_INTRODUCTION]
    for heading, group in COMMANDS.items():
        lines += ["", f" {heading}", *(f"  {name:11}{summary}" for name, summary in group.items())]
    return "\n".join(lines)
