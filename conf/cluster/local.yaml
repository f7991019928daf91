# A worker process for each core of this machine.
kind: local
