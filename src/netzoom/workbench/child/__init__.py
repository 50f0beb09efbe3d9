"""What the page asks of netzoom itself. It runs in child processes, which can be ended at any time."""
