# One large node, without a batch scheduler. `--cluster local` chooses these from the machine and the work.
scheduler: local
cores: 32
tasks: 8                  # of four threads each; allow 2 GB for a task
