"""Starting the services: one to a process, or all four in `belfry up`."""
