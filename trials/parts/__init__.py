"""Each module here is one trial, with a `measure()` that gives a `trials.verdict.Table`."""
