"""The packaged Hydra tree. It is installed as `pipeline.conf`, since `conf` is too common a name."""
