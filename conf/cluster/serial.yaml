# No workers: this process computes, where a debugger can follow.
kind: serial
