"""The command line. Commands import their machinery when run, so that help is instant."""
