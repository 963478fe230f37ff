"""From flights to what is known: the aircraft, the day, the place and the steering."""
