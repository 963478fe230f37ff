"""The free line: where in the tube to fly, planned together with the speed."""
