"""The web console, which `belfry up` and `belfry console` serve."""
