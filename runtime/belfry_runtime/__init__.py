"""What every service needs: the log, configuration, logging and a way to run."""
