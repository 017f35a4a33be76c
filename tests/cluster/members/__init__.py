"""The exchange's members and subscribers. This package is copied into a pod, so it reaches Belfry by its Services."""
