"""The rows of the table that the pipeline's benchmarks share."""

COLUMNS = ("Measure", "Floor", "Target", "Measured", "Met")


def judged(measure, floor, target, measured, floor_met, target_met=False):
    return measure, floor, target, measured, "no" if not floor_met else "target" if target_met else "floor"


def noted(measure, measured):
    return measure, "", "", measured, ""
