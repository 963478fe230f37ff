"""The vehicles that trials fly: two real autopilots, and il-fly's own stand-in for each."""
